# @package design
_target_: phytorch.links.LinkLoss
snr_db: null # null designs for each SNR; a number or a list gives one design
blocks: 32 # channel draws per step
validation_blocks: 256
link:
  _target_: phytorch.links.BlockLink
  metrics: [mse]
  receivers:
    trained: '@learner'
