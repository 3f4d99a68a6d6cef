# @package _global_
# What an estimate's error costs a single carrier's LMMSE equalizer: theory and simulation
#
# Lam 2007, chapter 3: FET pilots in one block, on a static channel.
defaults:
  - /shared/uplink
  - /parameters: set_2a

snr_db: [0, 5, 10, 15, 20]
curves: [simulated, analytic, gain, semi_analytic, perfect_csi]
iterations: 0
levels: [-0.6, -0.4, -0.3, -0.2, -0.1, -0.05, 0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6] # of the error
studied: '@wiener' # or '@fft_line'
residual: true # one block leaves nothing to filter across time

channel:
  doppler: 0

frame:
  blocks: 1

pilots:
  blocks: null

link:
  metrics: [mse, ber]

curve:
  simulated:
    _target_: phytorch.links.UplinkReceiver
    estimator: '@studied'
  gaussian:
    _target_: phytorch.links.receivers.uplink.GaussianErrorReceiver
    estimator: '@studied'
  analytic:
    _target_: phytorch.links.curves.uplink.EqualizerTheory
    estimator: '@studied'
    form: analytic
  gain:
    _target_: phytorch.links.curves.uplink.EqualizerTheory
    estimator: '@studied'
    form: gain
  semi_analytic:
    _target_: phytorch.links.curves.uplink.EqualizerTheory
    estimator: '@studied'
    form: semi_analytic
  error:
    _target_: phytorch.links.curves.uplink.ErrorDistribution
    estimator: '@studied'
    levels: ${levels}
  error_theory:
    _target_: phytorch.links.curves.uplink.gaussian_errors
    estimator: '@studied'
    levels: ${levels}
