# @package _global_
# LS, LMMSE and BLUE channel estimates beside their closed forms and the Cramer-Rao bound
#
# Tang 2007, Figs. 4.8 and 4.9. As there, LMMSE and its DKL basis assume a Doppler of 0.002.
defaults:
  - /shared/window
  - /shared/bem
  - /pilots: fdkd
  - /equalizer: exact # for link.metrics=[ber]

snr_db: [0, 10, 20, 30, 40]
# `curve` also has cce and cce_theory, which run when they are named here.
curves: [ls, lmmse, blue, crb, ls_theory, lmmse_theory, blue_theory]
design_doppler: 0.002 # null matches LMMSE to the channel
exact_bem: false # true gives the closed forms that leave out the modelling error

mc:
  min_blocks: 32
  rel_error: 0.04

bem: # of LS, BLUE and the bounds; the others take its order
  kind: oce
  order: 4

ls:
  _target_: phytorch.estimation.LsEstimator
  margin: null # the inner tones of a cluster
lmmse:
  _target_: phytorch.estimation.LmmseEstimator
  margin: 16
  doppler: ${design_doppler}
  exact_bem: ${exact_bem}
  bem:
    _target_: phytorch.bem.make_bem
    kind: dkl
    n: ${bem.n}
    order: '@bem.order'
    doppler: ${design_doppler}
blue:
  _target_: phytorch.estimation.BlueEstimator
  margin: 3
  iterations: 5
cce: # the baseline that takes the channel matrix to be strictly banded
  _target_: phytorch.estimation.LmmseEstimator
  margin: '@ls.observation.margin'
  exact_bem: true
  bem:
    _target_: phytorch.bem.make_bem
    kind: cce
    n: ${bem.n}
    order: '@bem.order'
    absorb_window: false

link:
  _target_: phytorch.links.BlockLink
  metrics: [bem_mse, nmse]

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
  cce:
    _target_: phytorch.links.Receiver
    estimator: '@cce'
  crb:
    _target_: phytorch.links.curves.measures.EstimationBound
    bound:
      _target_: phytorch.theory.CramerRaoBound
      margin: 16
  ls_theory:
    _target_: phytorch.links.curves.closed_forms.EstimatorError
    estimator: '@ls'
    metrics: ${link.metrics}
    exact_bem: ${exact_bem}
  lmmse_theory:
    _target_: phytorch.links.curves.closed_forms.EstimatorError
    estimator: '@lmmse'
    metrics: ${link.metrics}
    exact_bem: ${exact_bem}
  cce_theory:
    _target_: phytorch.links.curves.closed_forms.EstimatorError
    estimator: '@cce'
    metrics: ${link.metrics}
    exact_bem: ${exact_bem}
  blue_theory:
    _target_: phytorch.links.curves.measures.EstimationBound
    bound:
      _target_: phytorch.theory.BlueBound
      margin: ${blue.margin}
