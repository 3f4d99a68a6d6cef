# @package _global_
# The estimators and receivers of an uplink, with design A of Lam 2007.
defaults:
  - /shared/uplink_frame

iterations: 3 # of the decision-feedback equalizer; 0 is the LMMSE equalizer
cancellations: 0 # rounds that cancel the effect of superimposed pilots
passes: 2 # of the decision-directed estimators
threshold: 0.3 # λ: a decided spectrum below it is too weak to estimate the channel from
residual: false # true designs `along` for the noise that is really left, not by rule of thumb

pilots:
  blocks: [0, 11]

across: # the filter across frequency
  _target_: phytorch.estimation.uplink.frequency_wiener
  delay_ns: 1470 # null matches the channel
  causal: false # true halves the delays that it allows for
  taps: 16
  subcarrier_spacing_hz: ${subcarrier_spacing_hz}
along: # the filter along time
  _target_: phytorch.estimation.uplink.time_wiener
  speed_kmh: 50 # null matches the channel
  carrier_hz: ${carrier_hz}
  subcarrier_spacing_hz: ${subcarrier_spacing_hz}
smoothing: # the filter across frequency that follows decisions
  _target_: phytorch.estimation.uplink.frequency_wiener
  delay_ns: ${across.delay_ns}
  causal: ${across.causal}
  taps: 16
  subcarrier_spacing_hz: ${subcarrier_spacing_hz}
dft:
  _target_: phytorch.estimation.uplink.frequency_dft
  n_taps: null # with pilots.scheme=tdm, the taps of the least-squares estimate in time
  lead: null

wiener:
  _target_: phytorch.estimation.uplink.SeparableEstimator
  frequency: '@across'
  time: '@along'
  residual: ${residual}
fft_wiener:
  _target_: phytorch.estimation.uplink.SeparableEstimator
  frequency: '@dft'
  time: '@along'
  residual: ${residual}
fft_line:
  _target_: phytorch.estimation.uplink.SeparableEstimator
  frequency: '@dft'
  time:
    _target_: phytorch.estimation.uplink.LineFit
line:
  _target_: phytorch.estimation.uplink.SeparableEstimator
  frequency:
    _target_: phytorch.estimation.uplink.LineFit
    taps: 2
  time:
    _target_: phytorch.estimation.uplink.LineFit
joint:
  _target_: phytorch.estimation.uplink.JointEstimator
  frequency: '@across'
  time: '@along'
directed:
  _target_: phytorch.estimation.uplink.DirectedEstimator
  form: threshold
  threshold: ${threshold}
  frequency: '@smoothing'
  time: '@along'
  residual: ${residual}
directed_mmse:
  _target_: phytorch.estimation.uplink.DirectedEstimator
  form: mmse
  frequency: '@smoothing'
  time: '@along'
  residual: ${residual}
directed_soft:
  _target_: phytorch.estimation.uplink.DirectedEstimator
  form: soft
  frequency: '@smoothing'
  time: '@along'
  residual: ${residual}

equalizer:
  _target_: phytorch.equalization.SoftDfe
  iterations: ${iterations}
  cancellations: ${cancellations}

link:
  _target_: phytorch.links.Uplink
  metrics: [nmse]

curve:
  perfect_csi: # the receiver knows the channel
    _target_: phytorch.links.UplinkReceiver
  wiener: # Wiener filters across frequency and then along time
    _target_: phytorch.links.UplinkReceiver
    estimator: '@wiener'
  joint: # one Wiener filter over both axes
    _target_: phytorch.links.UplinkReceiver
    estimator: '@joint'
  fft_wiener: # interpolation by a DFT, and a Wiener filter along time
    _target_: phytorch.links.UplinkReceiver
    estimator: '@fft_wiener'
  fft_line: # interpolation by a DFT, and a straight line along time
    _target_: phytorch.links.UplinkReceiver
    estimator: '@fft_line'
  line: # straight lines on both axes
    _target_: phytorch.links.UplinkReceiver
    estimator: '@line'
  directed: # wiener, refined by the equalizer's decisions
    _target_: phytorch.links.UplinkReceiver
    estimator: '@wiener'
    refiner: '@directed'
    passes: ${passes}
  directed_mmse: # the same with an LMMSE estimate in place of the threshold
    _target_: phytorch.links.UplinkReceiver
    estimator: '@wiener'
    refiner: '@directed_mmse'
    passes: ${passes}
  decoder: # wiener, refined by the decoder's decisions
    _target_: phytorch.links.UplinkReceiver
    estimator: '@wiener'
    refiner: '@directed'
    passes: ${passes}
    feedback: decoder
  decoder_mmse: # the same with an LMMSE estimate in place of the threshold
    _target_: phytorch.links.UplinkReceiver
    estimator: '@wiener'
    refiner: '@directed_mmse'
    passes: ${passes}
    feedback: decoder
  soft_decoder: # wiener, refined by the decoder's soft symbols
    _target_: phytorch.links.UplinkReceiver
    estimator: '@wiener'
    refiner: '@directed_soft'
    passes: ${passes}
    feedback: soft_decoder
  wiener_theory:
    _target_: phytorch.links.curves.uplink.estimator_theory
    estimator: '@wiener'
  joint_theory:
    _target_: phytorch.links.curves.uplink.estimator_theory
    estimator: '@joint'
  fft_wiener_theory:
    _target_: phytorch.links.curves.uplink.estimator_theory
    estimator: '@fft_wiener'
  fft_line_theory:
    _target_: phytorch.links.curves.uplink.estimator_theory
    estimator: '@fft_line'
  line_theory:
    _target_: phytorch.links.curves.uplink.estimator_theory
    estimator: '@line'

plot:
  labels:
    perfect_csi: Perfect CSI
    wiener: Two 1D Wiener filters
    joint: 2D Wiener filter
    fft_wiener: DFT and Wiener filter
    fft_line: DFT and line fit
    line: Line fit
    directed: Decision-directed
    directed_mmse: Decision-directed, LMMSE
    decoder: Decoder-directed
    decoder_mmse: Decoder-directed, LMMSE
    soft_decoder: Decoder-directed, soft
