# @package _global_
# Ancora 2010, section 2.4.3, with ETU for a channel that the source does not tabulate.
defaults:
  - /shared/grid_link

n: 1024 # 128, 256, 512, 1024, 1536 and 2048 are 1.4 to 20 MHz
carrier_hz: 2e9
snr_db: [0, 5, 10, 15, 20, 25, 30]

channel:
  profile: etu
  doppler: 0
  rolloff: 0.2
  sinc_margin: 4

pilots:
  _target_: phytorch.waveform.lte_grid
  n: ${n}
  prefix: normal # or extended
  ports: 1 # 2 and 4 send the data in Alamouti's code
  cell_id: 0
  boost_db: 0
  symbols: 1 # null is a subframe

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
  prior:
    _target_: phytorch.estimation.grid.uniform_prior
exponential:
  _target_: phytorch.estimation.grid.CombMmseEstimator
  prior:
    _target_: phytorch.estimation.grid.exponential_prior
simplified:
  _target_: phytorch.estimation.grid.CombMmseEstimator
  prior:
    _target_: phytorch.estimation.grid.simplified_prior
    captured: 11
    floor: 0.1 # over the number of taps
mmse:
  _target_: phytorch.estimation.grid.CombMmseEstimator
gauss_seidel:
  _target_: phytorch.estimation.grid.GaussSeidelEstimator
  sweeps: 5
  first_sweeps: null
diagonal: # what the sweeps converge to
  _target_: phytorch.estimation.grid.CombMmseEstimator
  prior:
    _target_: phytorch.estimation.grid.simplified_prior
    captured: '@channel.n_taps'
wiener:
  _target_: phytorch.estimation.grid.WienerTracker
  estimator: '@mmse'
  length: 4
kalman:
  _target_: phytorch.estimation.grid.KalmanEstimator
  correlation: null # between pilots; null means the channel's
joint:
  _target_: phytorch.estimation.grid.JointMmseEstimator

curve:
  linear:
    _target_: phytorch.links.GridReceiver
    estimator: '@linear'
  ifft:
    _target_: phytorch.links.GridReceiver
    estimator: '@ifft'
  ls:
    _target_: phytorch.links.GridReceiver
    estimator: '@ls'
  downsampled:
    _target_: phytorch.links.GridReceiver
    estimator: '@downsampled'
  regularized:
    _target_: phytorch.links.GridReceiver
    estimator: '@regularized'
  mismatched:
    _target_: phytorch.links.GridReceiver
    estimator: '@mismatched'
  exponential:
    _target_: phytorch.links.GridReceiver
    estimator: '@exponential'
  simplified:
    _target_: phytorch.links.GridReceiver
    estimator: '@simplified'
  mmse:
    _target_: phytorch.links.GridReceiver
    estimator: '@mmse'
  gauss_seidel:
    _target_: phytorch.links.GridReceiver
    estimator: '@gauss_seidel'
  diagonal:
    _target_: phytorch.links.GridReceiver
    estimator: '@diagonal'
  wiener:
    _target_: phytorch.links.GridReceiver
    estimator: '@wiener'
  kalman:
    _target_: phytorch.links.GridReceiver
    estimator: '@kalman'
  joint:
    _target_: phytorch.links.GridReceiver
    estimator: '@joint'
  linear_theory:
    _target_: phytorch.links.grid_curves.GridTheory
    estimator: '@linear'
    metrics: ${link.metrics}
    n_rx: ${link.n_rx}
    per_tone: ${per_tone}
  ifft_theory:
    _target_: phytorch.links.grid_curves.GridTheory
    estimator: '@ifft'
    metrics: ${link.metrics}
    n_rx: ${link.n_rx}
    per_tone: ${per_tone}
  ls_theory:
    _target_: phytorch.links.grid_curves.GridTheory
    estimator: '@ls'
    metrics: ${link.metrics}
    n_rx: ${link.n_rx}
    per_tone: ${per_tone}
  downsampled_theory:
    _target_: phytorch.links.grid_curves.GridTheory
    estimator: '@downsampled'
    metrics: ${link.metrics}
    n_rx: ${link.n_rx}
    per_tone: ${per_tone}
  regularized_theory:
    _target_: phytorch.links.grid_curves.GridTheory
    estimator: '@regularized'
    metrics: ${link.metrics}
    n_rx: ${link.n_rx}
    per_tone: ${per_tone}
  mismatched_theory:
    _target_: phytorch.links.grid_curves.GridTheory
    estimator: '@mismatched'
    metrics: ${link.metrics}
    n_rx: ${link.n_rx}
    per_tone: ${per_tone}
  exponential_theory:
    _target_: phytorch.links.grid_curves.GridTheory
    estimator: '@exponential'
    metrics: ${link.metrics}
    n_rx: ${link.n_rx}
    per_tone: ${per_tone}
  simplified_theory:
    _target_: phytorch.links.grid_curves.GridTheory
    estimator: '@simplified'
    metrics: ${link.metrics}
    n_rx: ${link.n_rx}
    per_tone: ${per_tone}
  mmse_theory:
    _target_: phytorch.links.grid_curves.GridTheory
    estimator: '@mmse'
    metrics: ${link.metrics}
    n_rx: ${link.n_rx}
    per_tone: ${per_tone}
  gauss_seidel_theory:
    _target_: phytorch.links.grid_curves.GridTheory
    estimator: '@gauss_seidel'
    metrics: ${link.metrics}
    n_rx: ${link.n_rx}
    per_tone: ${per_tone}
  diagonal_theory:
    _target_: phytorch.links.grid_curves.GridTheory
    estimator: '@diagonal'
    metrics: ${link.metrics}
    n_rx: ${link.n_rx}
    per_tone: ${per_tone}
  wiener_theory:
    _target_: phytorch.links.grid_curves.GridTheory
    estimator: '@wiener'
    metrics: ${link.metrics}
    n_rx: ${link.n_rx}
    per_tone: ${per_tone}
  kalman_theory:
    _target_: phytorch.links.grid_curves.GridTheory
    estimator: '@kalman'
    metrics: ${link.metrics}
    n_rx: ${link.n_rx}
    per_tone: ${per_tone}
  joint_theory:
    _target_: phytorch.links.grid_curves.GridTheory
    estimator: '@joint'
    metrics: ${link.metrics}
    n_rx: ${link.n_rx}
    per_tone: ${per_tone}
  perfect_csi:
    _target_: phytorch.links.GridReceiver
