# @package design
_target_: phytorch.links.LinkLoss
snr_db: null # null designs for each SNR; a number or a list gives one design
blocks: 32 # channel draws per step
validation_blocks: 256
warm_up_snr_db: ${oc.select:warm_up_snr_db,null}
link:
  _target_: phytorch.links.BlockLink
  metrics: [cross_entropy]
  receivers:
    trained: '@learner'
