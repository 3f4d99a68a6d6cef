# @package _global_
# Train a small neural network against amplifier distortion and phase noise
# Topic: Design by gradient, and learning
#
# The network follows the receiver ici_aware of nr_link. Both curves are trained first, at other
# speeds than they are scored at. See docs/guides/networks.md.
defaults:
  - /shared/train
  - /optimizer: adam
  - /schedule: cosine
  - _self_

snr_db: [16, 18, 20, 22, 25, 30]
n: null # the FFT size; null follows from the resource blocks
modulation: null # nr.mcs sets it
waveform: null
prior: matched # what both receivers know of the channel; or robust, estimated

mc:
  blocks: 400
  rel_error: null

nr:
  _target_: phytorch.links.NrTransmitter
  resource_blocks: 12
  mcs: 24 # the modulation and coding scheme of 3GPP TS 38.214
  dmrs:
    additional: 3
  ptrs: true # pilots that track the phase
  n: ${n}
  subcarrier_spacing_hz: ${subcarrier_spacing_hz}
  carrier_hz: ${carrier_hz}

transmitter: '@nr'
slot: '@nr.slot'
constellation: '@nr.constellation'

channel:
  profile: tdl_c
  delay_spread_ns: 200
  speed_kmh: 350
  n: '@slot.n'

impairments:
  backoff_db: 4
  linewidth: 1e-5
  n: '@slot.n'

estimator:
  _target_: phytorch.links.receivers.hardware.DistortionAsNoise
  share: 1 # of the distortion power to count as noise; 1 to 2 is best
  estimator:
    _target_: phytorch.links.slot_setup.slot_estimator
    prior: ${prior}
    linewidth: ${impairments.linewidth}

link:
  _target_: phytorch.links.SlotLink
  metrics: [cross_entropy, bler]
  n_rx: 2

levels: # the noise that model_based counts
  _target_: phytorch.links.receivers.hardware.CalibratedDemapper
  weights: null

network:
  _target_: phytorch.links.receivers.hardware.LearnedDemapper
  rounds: 3
  hidden: 16 # the width of its layers
  seed: ${seed}
  weights: null # a .safetensors file, in place of the training

curve:
  model_based: # the usual demapper, with trained levels of noise
    _target_: phytorch.links.SlotReceiver
    demapper: '@levels'
  learned: # the network as the demapper
    _target_: phytorch.links.SlotReceiver
    demapper: '@network'

train:
  steps: 300
  checks: 4
  precision: single

training_channel: # each example is drawn from one combination
  _target_: phytorch.channel.mixed_channel
  profile: tdl_c
  speed_kmh: [100, 250, 450]
  delay_spread_ns: [100, 300]
  n: '@slot.n'
  carrier_hz: ${carrier_hz}
  subcarrier_spacing_hz: ${subcarrier_spacing_hz}

uncoded: # a cross-entropy needs no decoder
  _target_: phytorch.links.SlotTransmitter
  code: null

training_estimator:
  _target_: phytorch.links.receivers.hardware.DistortionAsNoise
  share: ${estimator.share}
  estimator:
    _target_: phytorch.links.slot_setup.slot_estimator
    channel: '@training_channel'
    prior: ${prior}
    linewidth: ${impairments.linewidth}

design:
  _target_: phytorch.links.SnrRangeLoss
  snr_db: [16, 30] # each example has its own, from this range
  blocks: 12
  validation_blocks: 96
  link:
    _target_: phytorch.links.SlotLink
    transmitter: '@uncoded'
    channel: '@training_channel'
    metrics: [cross_entropy]
    n_rx: ${link.n_rx}
    receivers:
      trained:
        _target_: phytorch.links.SlotReceiver
        transmitter: '@uncoded'
        estimator: '@training_estimator'
        demapper: '@network'

calibration:
  _target_: phytorch.links.SnrRangeLoss
  snr_db: ${design.snr_db}
  blocks: 6
  validation_blocks: ${design.validation_blocks}
  link:
    _target_: phytorch.links.SlotLink
    transmitter: '@uncoded'
    channel: '@training_channel'
    metrics: [cross_entropy]
    n_rx: ${link.n_rx}
    receivers:
      trained:
        _target_: phytorch.links.SlotReceiver
        transmitter: '@uncoded'
        estimator: '@training_estimator'
        demapper: '@levels'

plot:
  subject: Learned 5G NR receiver
  labels:
    model_based: Model-based
    learned: Learned
