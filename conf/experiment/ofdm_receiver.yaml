# @package _global_
# Any channel estimator before any equalizer: set estimator= and equalizer=
# Topic: OFDM on fast channels
#
# The link is that of ofdm_link, with one receiver that you put together.
defaults:
  - /shared/window
  - /shared/bem
  - /pilots: fdkd
  - /estimator: lmmse
  - /equalizer: exact

band: null # diagonals of equalizer=banded

link:
  _target_: phytorch.links.BlockLink
  metrics: [ber, nmse]

curve:
  estimated: # the chosen estimator and equalizer
    _target_: phytorch.links.Receiver
  perfect_csi: # the equalizer with the true channel
    _target_: phytorch.links.Receiver
    estimator: null
  estimated_theory:
    _target_: phytorch.links.curves.closed_forms.EstimatorError
    metrics: ${link.metrics}

plot:
  subject: OFDM with pilots
  labels:
    estimated: Estimated channel
    perfect_csi: Perfect CSI
