# @package _global_
# Windowed OFDM with pilots: BER and channel error of five receivers (default)
#
# On the default channel this is the setting of Tang 2007, section 4.5, with matched statistics.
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

band: null # of the banded equalizer; null means twice the BEM order that the channel needs
iterations: 16 # of PCG; enough to reach the error floor of the estimate

link:
  _target_: phytorch.links.BlockLink
  metrics: [ber, nmse]

curve:
  one_tap:
    _target_: phytorch.links.Receiver
  banded:
    _target_: phytorch.links.Receiver
  pcg:
    _target_: phytorch.links.Receiver
  exact:
    _target_: phytorch.links.Receiver
  perfect_csi:
    _target_: phytorch.links.Receiver
    estimator: null
  estimator_theory:
    _target_: phytorch.links.curves.closed_forms.EstimatorError
    metrics: ${link.metrics}
