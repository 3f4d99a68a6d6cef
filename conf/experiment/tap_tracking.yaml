# @package _global_
# Filters that track one fading tap, against their length
# Topic: Pilot grids, LTE estimators and transmit diversity
#
# Wiener, normalised least mean squares and Kalman filters, as in Ancora 2010, Fig. 2.11. Every
# second sample is a pilot, so the pilots are 0.01 Doppler cycles apart.
defaults:
  - /shared/grid_link

n: 2
snr_db: 10
length: [1, 2, 4, 8, 16, 32, 64] # pilots that a filter spans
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
  wiener: # the Wiener filter
    _target_: phytorch.links.GridReceiver
    estimator: '@wiener'
  nlms: # normalised least mean squares
    _target_: phytorch.links.GridReceiver
    estimator: '@nlms'
  kalman: # the Kalman filter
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
  limit: # a Wiener filter of infinite length
    _target_: phytorch.links.curves.grid.tracking_limit

plot:
  subject: Tracking one tap
  labels:
    wiener: Wiener
    nlms: NLMS
    kalman: Kalman
    limit: Wiener, infinite length
