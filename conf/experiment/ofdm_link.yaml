# @package _global_
# OFDM with pilots on a fast channel: bit errors of five receivers (default)
# Topic: OFDM on fast channels
#
# The receiver applies a window, estimates the channel from clusters of pilots, and equalizes. On
# the default channel this is the setting of Tang 2007, section 4.5, with an estimator that knows
# the channel's statistics.
defaults:
  - /shared/window
  - /shared/bem
  - /pilots: fdkd
  - /estimator: lmmse
  - /equalizer@curve.one_tap.equalizer: one_tap
  - /equalizer@curve.banded.equalizer: banded
  - /equalizer@curve.pcg.equalizer: pcg
  - /equalizer@curve.exact.equalizer: exact
  - /equalizer@curve.perfect_csi.equalizer: exact

band: null # diagonals of the banded equalizer; null is twice the bem.order that the channel needs
iterations: 16 # of the curve pcg; enough to reach the error floor of the estimate

link:
  _target_: phytorch.links.BlockLink
  metrics: [ber, nmse]

curve:
  one_tap: # one gain for each subcarrier, as in a conventional receiver
    _target_: phytorch.links.Receiver
  banded: # LMMSE on a band of the channel matrix
    _target_: phytorch.links.Receiver
  pcg: # LMMSE by preconditioned conjugate gradients
    _target_: phytorch.links.Receiver
  exact: # LMMSE without approximation
    _target_: phytorch.links.Receiver
  perfect_csi: # exact, with the true channel in place of the estimate
    _target_: phytorch.links.Receiver
    estimator: null
  estimator_theory: # the error of the channel estimate in closed form
    _target_: phytorch.links.curves.closed_forms.EstimatorError
    metrics: ${link.metrics}

plot:
  subject: OFDM with pilots
  labels:
    one_tap: One-tap
    banded: Banded LMMSE
    pcg: Conjugate gradients
    exact: Exact LMMSE
    perfect_csi: Perfect CSI
    estimator_theory: Theory
