# @package _global_
# What an error in the channel estimate costs the equalizer, with its theory
# Topic: DFT-spread OFDM uplinks
#
# As in Lam 2007, chapter 3, one block has pilots between its data subcarriers, and the channel is
# static.
defaults:
  - /shared/uplink
  - /parameters: set_2a

snr_db: [0, 5, 10, 15, 20]
curves: [simulated, analytic, gain, semi_analytic, perfect_csi]
iterations: 0
levels: [-0.6, -0.4, -0.3, -0.2, -0.1, -0.05, 0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6] # of the error
studied: '@wiener' # the estimator; or '@fft_line'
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
  simulated: # the equalizer behind the studied estimator
    _target_: phytorch.links.UplinkReceiver
    estimator: '@studied'
  gaussian: # white noise of the same power in place of the estimator's error
    _target_: phytorch.links.receivers.uplink.GaussianErrorReceiver
    estimator: '@studied'
  analytic: # the closed form of eq. 3.12
    _target_: phytorch.links.curves.uplink.EqualizerTheory
    estimator: '@studied'
    form: analytic
  gain: # that of eq. 3.17, which allows for the equalizer's gain
    _target_: phytorch.links.curves.uplink.EqualizerTheory
    estimator: '@studied'
    form: gain
  semi_analytic: # that of eq. 3.18
    _target_: phytorch.links.curves.uplink.EqualizerTheory
    estimator: '@studied'
    form: semi_analytic
  error: # the distribution of the estimator's error
    _target_: phytorch.links.curves.uplink.ErrorDistribution
    estimator: '@studied'
    levels: ${levels}
  error_theory:
    _target_: phytorch.links.curves.uplink.gaussian_errors
    estimator: '@studied'
    levels: ${levels}

plot:
  subject: Cost of an estimation error
  labels:
    simulated: Simulated
    gaussian: Gaussian error
    analytic: Analytic
    gain: Analytic, with the gain
    semi_analytic: Semi-analytic
    error: Estimation error
