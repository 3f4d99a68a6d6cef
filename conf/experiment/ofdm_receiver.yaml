# @package _global_
# Any estimator in front of any equalizer: set estimator=... and equalizer=...
defaults:
  - /shared/window
  - /shared/bem
  - /pilots: fdkd
  - /estimator: lmmse
  - /equalizer: exact

band: null # of the banded equalizer

link:
  _target_: phytorch.links.BlockLink
  metrics: [ber, nmse]

curve:
  estimated:
    _target_: phytorch.links.Receiver
  perfect_csi:
    _target_: phytorch.links.Receiver
    estimator: null
  estimated_theory:
    _target_: phytorch.links.curves.closed_forms.EstimatorError
    metrics: ${link.metrics}
