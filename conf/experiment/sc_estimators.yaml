# @package _global_
# Three channel estimators on clusters of pilots, and the bit errors after them
# Topic: Single carrier without a guard
#
# For Tang 2007, Figs. 7.4-7.7, sweep `trim`, and also set channel.n_taps=11.
defaults:
  - /shared/bem
  - /pilots: clusters
  - /equalizer: exact

snr_db: [0, 10, 20, 30, 40]
trim: 0 # Δ: 0 observes all that a cluster reaches, and n_taps - 1 only what is free of data

channel:
  profile: uniform
  n_taps: 5
  doppler: 0.002

waveform:
  kind: single_carrier

bem:
  kind: dps
  order: 2

margin:
  _target_: phytorch.links.trim_margin
  trim: ${trim}

ls:
  _target_: phytorch.estimation.LsEstimator
lmmse:
  _target_: phytorch.estimation.LmmseEstimator
  exact_bem: false
blue:
  _target_: phytorch.estimation.BlueEstimator
  iterations: 5

link:
  _target_: phytorch.links.BlockLink
  metrics: [nmse, ber]

curve:
  ls: # least squares
    _target_: phytorch.links.Receiver
    estimator: '@ls'
  lmmse: # linear minimum mean square error
    _target_: phytorch.links.Receiver
    estimator: '@lmmse'
  blue: # the best linear unbiased estimator
    _target_: phytorch.links.Receiver
    estimator: '@blue'
  perfect_csi: # the receiver knows the channel
    _target_: phytorch.links.Receiver
  ls_theory:
    _target_: phytorch.links.curves.closed_forms.EstimatorError
    estimator: '@ls'
    metrics: ${link.metrics}
  lmmse_theory:
    _target_: phytorch.links.curves.closed_forms.EstimatorError
    estimator: '@lmmse'
    metrics: ${link.metrics}

plot:
  subject: Single-carrier estimators
  labels:
    ls: LS
    lmmse: LMMSE
    blue: BLUE
    perfect_csi: Perfect CSI
