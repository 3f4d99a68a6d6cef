# @package _global_
# The setting of Ancora 2010, section 2.4.3. The ETU profile stands in for its channel, which it
# does not tabulate.
defaults:
  - /shared/grid_link

n: 1024 # 128, 256, 512, 1024, 1536 and 2048 are 1.4 to 20 MHz
carrier_hz: 2e9
snr_db: [0, 5, 10, 15, 20, 25, 30]
timing_uncertainty: null # samples by which the estimators allow all paths to come earlier or later

channel:
  profile: etu
  doppler: 0
  rolloff: 0.2
  sinc_margin: 4

pilots:
  _target_: phytorch.waveform.lte_grid
  n: ${n}
  prefix: normal # or extended
  ports: 1 # transmit antennas; 2 and 4 send the data in Alamouti's code
  cell_id: 0
  boost_db: 0 # the power of the pilots over that of the data
  symbols: 1 # OFDM symbols; null is a subframe

grid: '@pilots'

linear:
  _target_: phytorch.estimation.grid.LinearInterpolator
ifft:
  _target_: phytorch.estimation.grid.CombLsEstimator
  orthogonal: true
ls:
  _target_: phytorch.estimation.grid.CombLsEstimator
downsampled:
  _target_: phytorch.estimation.grid.CombLsEstimator
  downsample: true
regularized:
  _target_: phytorch.estimation.grid.CombLsEstimator
  regularization: 0.1
mismatched:
  _target_: phytorch.estimation.grid.CombMmseEstimator
  timing_uncertainty: ${timing_uncertainty}
  prior:
    _target_: phytorch.estimation.grid.uniform_prior
exponential:
  _target_: phytorch.estimation.grid.CombMmseEstimator
  timing_uncertainty: ${timing_uncertainty}
  prior:
    _target_: phytorch.estimation.grid.exponential_prior
simplified:
  _target_: phytorch.estimation.grid.CombMmseEstimator
  timing_uncertainty: ${timing_uncertainty}
  prior:
    _target_: phytorch.estimation.grid.simplified_prior
    captured: 11 # the strongest taps, whose powers it knows
    floor: 0.1 # divided by the number of taps, the power that it assumes for the others
mmse:
  _target_: phytorch.estimation.grid.CombMmseEstimator
  timing_uncertainty: ${timing_uncertainty}
gauss_seidel:
  _target_: phytorch.estimation.grid.GaussSeidelEstimator
  timing_uncertainty: ${timing_uncertainty}
  sweeps: 5
  first_sweeps: null
diagonal: # what the Gauss-Seidel sweeps converge to
  _target_: phytorch.estimation.grid.CombMmseEstimator
  timing_uncertainty: ${timing_uncertainty}
  prior:
    _target_: phytorch.estimation.grid.simplified_prior
    captured: '@channel.n_taps'
wiener:
  _target_: phytorch.estimation.grid.WienerTracker
  estimator: '@mmse'
  length: 4
kalman:
  _target_: phytorch.estimation.grid.KalmanEstimator
  timing_uncertainty: ${timing_uncertainty}
  correlation: null # from one symbol with pilots to the next; null means the channel's
joint:
  _target_: phytorch.estimation.grid.JointMmseEstimator
  timing_uncertainty: ${timing_uncertainty}

curve:
  linear: # linear interpolation between the pilots
    _target_: phytorch.links.GridReceiver
    estimator: '@linear'
  ifft: # interpolation by an inverse FFT
    _target_: phytorch.links.GridReceiver
    estimator: '@ifft'
  ls: # least squares
    _target_: phytorch.links.GridReceiver
    estimator: '@ls'
  downsampled: # least squares without every third tap
    _target_: phytorch.links.GridReceiver
    estimator: '@downsampled'
  regularized: # regularised least squares
    _target_: phytorch.links.GridReceiver
    estimator: '@regularized'
  mismatched: # LMMSE that assumes a uniform delay profile
    _target_: phytorch.links.GridReceiver
    estimator: '@mismatched'
  exponential: # LMMSE that assumes an exponential delay profile
    _target_: phytorch.links.GridReceiver
    estimator: '@exponential'
  simplified: # LMMSE that knows the powers of the strongest taps
    _target_: phytorch.links.GridReceiver
    estimator: '@simplified'
  mmse: # LMMSE that knows the delay profile
    _target_: phytorch.links.GridReceiver
    estimator: '@mmse'
  gauss_seidel: # Gauss-Seidel sweeps from the estimate before
    _target_: phytorch.links.GridReceiver
    estimator: '@gauss_seidel'
  diagonal: # what those sweeps converge to
    _target_: phytorch.links.GridReceiver
    estimator: '@diagonal'
  wiener: # mmse, and then a Wiener filter across time
    _target_: phytorch.links.GridReceiver
    estimator: '@wiener'
  kalman: # a Kalman filter across time
    _target_: phytorch.links.GridReceiver
    estimator: '@kalman'
  joint: # LMMSE across frequency and time at once
    _target_: phytorch.links.GridReceiver
    estimator: '@joint'
  linear_theory:
    <<: &theory
      _target_: phytorch.links.curves.grid.GridTheory
      metrics: ${link.metrics}
      n_rx: ${link.n_rx}
      per_tone: ${per_tone}
    estimator: '@linear'
  ifft_theory:
    <<: *theory
    estimator: '@ifft'
  ls_theory:
    <<: *theory
    estimator: '@ls'
  downsampled_theory:
    <<: *theory
    estimator: '@downsampled'
  regularized_theory:
    <<: *theory
    estimator: '@regularized'
  mismatched_theory:
    <<: *theory
    estimator: '@mismatched'
  exponential_theory:
    <<: *theory
    estimator: '@exponential'
  simplified_theory:
    <<: *theory
    estimator: '@simplified'
  mmse_theory:
    <<: *theory
    estimator: '@mmse'
  gauss_seidel_theory:
    <<: *theory
    estimator: '@gauss_seidel'
  diagonal_theory:
    <<: *theory
    estimator: '@diagonal'
  wiener_theory:
    <<: *theory
    estimator: '@wiener'
  kalman_theory:
    <<: *theory
    estimator: '@kalman'
  joint_theory:
    <<: *theory
    estimator: '@joint'
  perfect_csi: # the receiver knows the channel
    _target_: phytorch.links.GridReceiver

plot:
  labels:
    linear: Linear interpolation
    ifft: IFFT
    ls: LS
    downsampled: Down-sampled LS
    regularized: Regularised LS
    mismatched: LMMSE, uniform prior
    exponential: LMMSE, exponential prior
    simplified: Simplified LMMSE
    mmse: LMMSE
    gauss_seidel: Gauss-Seidel
    diagonal: LMMSE, diagonal prior
    wiener: LMMSE, Wiener in time
    kalman: Kalman
    joint: LMMSE in frequency and time
    perfect_csi: Perfect CSI
