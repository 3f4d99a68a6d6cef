# @package _global_
# Estimating a fast channel again from the receiver's own soft symbols
#
# The channel and pilots of Tang 2007, section 4.5, with the exact prior and no window.
defaults:
  - /shared/bem
  - /pilots: fdkd
  - optional /shared/first_pilots: ${pilots}
  - /estimator: lmmse
  - optional /shared/all_tones: ${estimator}
  - /equalizer: exact

snr_db: [10, 14, 18, 20, 22, 24, 26]
passes: 2

mc:
  blocks: 1500

refiner:
  _target_: phytorch.estimation.DataAidedEstimator

link:
  _target_: phytorch.links.BlockLink
  metrics: [ber, nmse]

curve:
  pilot_only:
    _target_: phytorch.links.Receiver
  data_aided:
    _target_: phytorch.links.IterativeReceiver
    passes: ${passes}
  perfect_csi:
    _target_: phytorch.links.Receiver
    estimator: null
