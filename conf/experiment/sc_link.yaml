# @package _global_
# A stream without a guard, from its pilots to its bit errors
# Topic: Single carrier without a guard
#
# The pilots and the channel of sc_estimators feed the sliding equalizers of sc_equalizers.
defaults:
  - sc_equalizers
  - /shared/bem
  - /pilots: clusters
  - /estimator: lmmse

snr_db: [0, 10, 20, 30]
curves: [odm_loaded, edm_loaded, exact, perfect_csi]
trim: 0 # Δ: samples that the estimator leaves out at the edges of a cluster

mc:
  blocks: 500

channel:
  profile: uniform
  n_taps: 5
  doppler: 0.002

waveform: # of the blocks that the estimator works on
  _target_: phytorch.waveform.SingleCarrier
  n: ${n}

bem:
  kind: dps
  order: 2

margin:
  _target_: phytorch.links.trim_margin
  trim: ${trim}

link:
  length: 768 # a whole number of blocks
  metrics: [ber, nmse]

curve:
  perfect_csi: # exact, with the true channel in place of the estimate
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    estimator: null
    equalizer: ${curve.exact.equalizer}

plot:
  subject: Single carrier with pilots
  labels:
    perfect_csi: Perfect CSI
