# @package _global_
# Single-carrier LS, LMMSE and BLUE channel estimates from pilot clusters, and their BER
#
# Tang 2007, Figs. 7.4-7.7. Those sweep `trim`, and also use channel.n_taps=11.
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
  ls:
    _target_: phytorch.links.Receiver
    estimator: '@ls'
  lmmse:
    _target_: phytorch.links.Receiver
    estimator: '@lmmse'
  blue:
    _target_: phytorch.links.Receiver
    estimator: '@blue'
  perfect_csi:
    _target_: phytorch.links.Receiver
  ls_theory:
    _target_: phytorch.links.curves.closed_forms.EstimatorError
    estimator: '@ls'
    metrics: ${link.metrics}
  lmmse_theory:
    _target_: phytorch.links.curves.closed_forms.EstimatorError
    estimator: '@lmmse'
    metrics: ${link.metrics}
