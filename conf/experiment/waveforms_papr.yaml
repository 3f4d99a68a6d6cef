# @package _global_
# Peak-to-average power ratios of OFDM, single carrier, OTFS and AFDM
# Topic: Waveforms compared
#
# It gives the probability that the ratio exceeds each threshold.
snr_db: null
thresholds_db: [4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16] # above the mean power
oversampling: 4
with_pilots: null # '@embedded' adds pilots

mc:
  blocks: 20000

waveform:
  _partial_: true

embedded:
  _target_: phytorch.links.curves.waveform.embedded_pilots
  _partial_: true
  count: null
  impulses: null

curve:
  ofdm:
    _target_: phytorch.links.curves.waveform.peak_curve
    kind: ofdm
    thresholds_db: ${thresholds_db}
    oversampling: ${oversampling}
    pilots: ${with_pilots}
  single_carrier:
    _target_: phytorch.links.curves.waveform.peak_curve
    kind: single_carrier
    thresholds_db: ${thresholds_db}
    oversampling: ${oversampling}
    pilots: ${with_pilots}
  otfs:
    _target_: phytorch.links.curves.waveform.peak_curve
    kind: otfs
    thresholds_db: ${thresholds_db}
    oversampling: ${oversampling}
    pilots: ${with_pilots}
  afdm:
    _target_: phytorch.links.curves.waveform.peak_curve
    kind: afdm
    thresholds_db: ${thresholds_db}
    oversampling: ${oversampling}
    pilots: ${with_pilots}

plot:
  subject: Peak power
  labels:
    ofdm: OFDM
    single_carrier: Single carrier
    otfs: OTFS
    afdm: AFDM
