# @package _global_
# Wiener, NLMS and Kalman filters on one fading tap, against the filter's length
#
# Ancora 2010, Fig. 2.11. There is one pilot every two samples, so 0.01 Doppler cycles apart.
defaults:
  - /shared/grid_link

n: 2
snr_db: 10
length: [1, 2, 4, 8, 16, 32, 64]
sweep: [length]

mc:
  blocks: 1000

channel:
  n_taps: 1
  doppler: 0.005

pilots:
  _target_: phytorch.waveform.comb_grid
  n: ${n}
  spacing: 2

grid:
  _target_: phytorch.waveform.repeated_grid
  grid: '@pilots'
  count: 192
  period: ${n}
  settle: 128 # symbols that are not scored

link:
  metrics: [tap_mse]

ls:
  _target_: phytorch.estimation.grid.CombLsEstimator
wiener:
  _target_: phytorch.estimation.grid.WienerTracker
  estimator: '@ls'
  length: ${length}
nlms:
  _target_: phytorch.estimation.grid.NlmsTracker
  estimator: '@ls'
  length: ${length}
  step: 0.05
kalman:
  _target_: phytorch.estimation.grid.KalmanEstimator
  correlation: null # null means the channel's

curve:
  wiener:
    _target_: phytorch.links.GridReceiver
    estimator: '@wiener'
  nlms:
    _target_: phytorch.links.GridReceiver
    estimator: '@nlms'
  kalman:
    _target_: phytorch.links.GridReceiver
    estimator: '@kalman'
  wiener_theory:
    <<: &theory
      _target_: phytorch.links.curves.grid.GridTheory
      metrics: ${link.metrics}
      n_rx: ${link.n_rx}
      per_tone: ${per_tone}
    estimator: '@wiener'
  kalman_theory:
    <<: *theory
    estimator: '@kalman'
  limit:
    _target_: phytorch.links.curves.grid.tracking_limit
