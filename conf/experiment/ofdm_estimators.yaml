# @package _global_
# Three channel estimators beside their theory and a lower bound
# Topic: OFDM on fast channels
#
# Least squares, LMMSE and the best linear unbiased estimator, as in Tang 2007, Figs. 4.8 and 4.9.
# As there, the LMMSE estimator and its basis assume a Doppler shift of 0.002 per sample.
defaults:
  - /shared/window
  - /shared/bem
  - /pilots: fdkd
  - /equalizer: exact # for link.metrics=[ber]

snr_db: [0, 10, 20, 30, 40]
# Further curves under `curve` run when they are named here.
curves: [ls, lmmse, blue, crb, ls_theory, lmmse_theory, blue_theory]
design_doppler: 0.002 # the Doppler shift that lmmse assumes; null means the channel's
exact_bem: false # true gives the closed forms that leave out the modelling error

mc:
  min_blocks: 32
  rel_error: 0.04

bem: # of ls, blue and the bounds; the others take its order
  kind: oce
  order: 4

ls:
  _target_: phytorch.estimation.LsEstimator
  margin: null # null observes the inner subcarriers of a cluster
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
  ls: # least squares
    _target_: phytorch.links.Receiver
    estimator: '@ls'
  lmmse: # linear minimum mean square error
    _target_: phytorch.links.Receiver
    estimator: '@lmmse'
  blue: # the best linear unbiased estimator
    _target_: phytorch.links.Receiver
    estimator: '@blue'
  cce: # lmmse that takes the channel matrix to be strictly banded
    _target_: phytorch.links.Receiver
    estimator: '@cce'
  crb: # the Cramér-Rao bound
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

plot:
  subject: OFDM estimators
  labels:
    ls: LS
    lmmse: LMMSE
    blue: BLUE
    cce: LMMSE, banded model
    crb: Cramér-Rao bound
