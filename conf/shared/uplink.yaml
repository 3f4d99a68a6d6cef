# @package _global_
# The estimators and receivers of an uplink, with the source's design A.
defaults:
  - /shared/uplink_frame

iterations: 3 # of the DFE; 0 is the LMMSE equalizer
cancellations: 0 # of superimposed pilots
passes: 2 # of the decision-directed estimators
threshold: 0.3 # λ
residual: false # the source's rule of thumb; true designs `along` for the noise that is really left

pilots:
  blocks: [0, 11]

across: # frequency
  _target_: phytorch.estimation.uplink.frequency_wiener
  delay_ns: 1470 # null matches the channel
  causal: false # true halves the delays that it allows for
  taps: 16
  subcarrier_spacing_hz: ${subcarrier_spacing_hz}
along: # time
  _target_: phytorch.estimation.uplink.time_wiener
  speed_kmh: 50 # null matches the channel
  carrier_hz: ${carrier_hz}
  subcarrier_spacing_hz: ${subcarrier_spacing_hz}
smoothing: # across frequency, behind decisions
  _target_: phytorch.estimation.uplink.frequency_wiener
  delay_ns: ${across.delay_ns}
  causal: ${across.causal}
  taps: 16
  subcarrier_spacing_hz: ${subcarrier_spacing_hz}
dft:
  _target_: phytorch.estimation.uplink.frequency_dft
  n_taps: null # with tdm pilots, those of the time-domain LS estimator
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
  perfect_csi:
    _target_: phytorch.links.UplinkReceiver
  wiener:
    _target_: phytorch.links.UplinkReceiver
    estimator: '@wiener'
  joint:
    _target_: phytorch.links.UplinkReceiver
    estimator: '@joint'
  fft_wiener:
    _target_: phytorch.links.UplinkReceiver
    estimator: '@fft_wiener'
  fft_line:
    _target_: phytorch.links.UplinkReceiver
    estimator: '@fft_line'
  line:
    _target_: phytorch.links.UplinkReceiver
    estimator: '@line'
  directed:
    _target_: phytorch.links.UplinkReceiver
    estimator: '@wiener'
    refiner: '@directed'
    passes: ${passes}
  directed_mmse:
    _target_: phytorch.links.UplinkReceiver
    estimator: '@wiener'
    refiner: '@directed_mmse'
    passes: ${passes}
  decoder:
    _target_: phytorch.links.UplinkReceiver
    estimator: '@wiener'
    refiner: '@directed'
    passes: ${passes}
    feedback: decoder
  decoder_mmse:
    _target_: phytorch.links.UplinkReceiver
    estimator: '@wiener'
    refiner: '@directed_mmse'
    passes: ${passes}
    feedback: decoder
  soft_decoder:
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
