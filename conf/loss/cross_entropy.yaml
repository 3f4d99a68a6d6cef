# @package design
_target_: phytorch.links.LinkLoss
snr_db: null # null trains one design for each SNR; a number or a list gives one for all
blocks: 32 # channel realisations in each step
validation_blocks: 256
link:
  _target_: phytorch.links.BlockLink
  metrics: [cross_entropy]
  receivers:
    trained: '@learner'
