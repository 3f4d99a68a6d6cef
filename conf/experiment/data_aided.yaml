# @package _global_
# Estimating a fast channel again, with the detected data as further pilots
# Topic: OFDM on fast channels
#
# The channel and the pilots are those of Tang 2007, section 4.5. The receiver has no window, and
# knows the channel's statistics.
defaults:
  - /shared/bem
  - /pilots: fdkd
  - optional /shared/first_pilots: ${pilots}
  - /estimator: lmmse
  - optional /shared/all_tones: ${estimator}
  - /equalizer: exact

snr_db: [10, 14, 18, 20, 22, 24, 26]
passes: 2 # how many times the channel is estimated again

mc:
  blocks: 1500

refiner:
  _target_: phytorch.estimation.DataAidedEstimator

link:
  _target_: phytorch.links.BlockLink
  metrics: [ber, nmse]

curve:
  pilot_only: # the channel is estimated from the pilots alone
    _target_: phytorch.links.Receiver
  data_aided: # and then again with the soft symbols of the data
    _target_: phytorch.links.IterativeReceiver
    passes: ${passes}
  perfect_csi: # the receiver knows the channel
    _target_: phytorch.links.Receiver
    estimator: null

plot:
  subject: Data-aided estimation
  labels:
    pilot_only: Pilots only
    data_aided: Data-aided
    perfect_csi: Perfect CSI
