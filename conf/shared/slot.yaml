# @package _global_
# The link and the receivers of any slot. An experiment adds the `transmitter`.
prior: matched # channel statistics that receivers know; robust: their limits; estimated: none
passes: 10 # the most that the curve iterative runs
speed_shares: null # with several users, each one's share of the channel's speed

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
  reach: null # neighbours on each side behind the error variances; null follows the Doppler shift

link:
  _target_: phytorch.links.SlotLink
  channel: '@channels'
  metrics: [bler] # any of bler, throughput, ber, nmse, mse, cross_entropy, variance_ratio
  n_rx: 2 # receive antennas
  correlation: low # of the antennas; or medium, high

curve:
  conventional: # treats the interference between subcarriers (ICI) as noise
    _target_: phytorch.links.SlotReceiver
    estimator:
      _target_: phytorch.links.slot_setup.slot_estimator
      channel: '@channels'
      prior: ${prior}
      linewidth: ${impairments.linewidth}
      ici: false
  ici_aware: # estimates the ICI and cancels it
    _target_: phytorch.links.SlotReceiver
  iterative: # ici_aware with the decoder in the loop
    _target_: phytorch.links.SlotReceiver
    passes: ${passes}
  perfect_csi: # ici_aware that knows the channel
    _target_: phytorch.links.SlotReceiver
    estimator: null

plot:
  labels:
    conventional: Conventional
    ici_aware: ICI-aware
    iterative: ICI-aware, iterative
    perfect_csi: Perfect CSI
