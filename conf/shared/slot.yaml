# @package _global_
# The link and the receivers of any slot. An experiment adds the `transmitter`.
prior: matched # what receivers know: robust has only the largest delay and shift; estimated, nothing
passes: 10 # the most of `iterative`
speed_shares: null # of several users: each one's share of the channel's speed

mc:
  blocks: 640
  min_blocks: 64
  rel_error: 0.2

channels:
  _target_: phytorch.links.slot_setup.user_channels
  speed_shares: ${speed_shares}

estimator:
  _target_: phytorch.links.slot_setup.slot_estimator
  channel: '@channels'
  prior: ${prior}
  linewidth: ${impairments.linewidth} # the receiver knows how good its oscillator is

detector:
  _target_: phytorch.equalization.SlotLmmseDetector
  slot: '@transmitter.slot'
  reach: null # subcarriers on each side in the model of the variances; null follows the Doppler

link:
  _target_: phytorch.links.SlotLink
  channel: '@channels'
  metrics: [bler] # throughput, ber, nmse, mse, cross_entropy, variance_ratio
  n_rx: 2
  correlation: low # of the antennas: medium, high

curve:
  conventional:
    _target_: phytorch.links.SlotReceiver
    estimator:
      _target_: phytorch.links.slot_setup.slot_estimator
      channel: '@channels'
      prior: ${prior}
      linewidth: ${impairments.linewidth}
      ici: false
  ici_aware:
    _target_: phytorch.links.SlotReceiver
  iterative:
    _target_: phytorch.links.SlotReceiver
    passes: ${passes}
  perfect_csi:
    _target_: phytorch.links.SlotReceiver
    estimator: null
