# @package _global_
# OFDM, single carrier, OTFS and AFDM on a fast channel that is known
# Topic: Waveforms compared
#
# Each waveform has a linear and an iterative equalizer. The channel is that of ofdm_equalizers;
# waveforms_speed adds pilots and a code.
defaults:
  - /equalizer@iterative: iterative
  - optional /pilots: null

snr_db: [0, 4, 8, 10, 12, 14, 16, 20]
passes: 2 # through the code and the estimator, where there are any
metrics: [ber]

waveform:
  _partial_: true
iterative:
  _partial_: true

curve:
  ofdm: # OFDM with the LMMSE equalizer
    _target_: phytorch.links.curves.waveform.waveform_curve
    kind: ofdm
    metrics: ${metrics}
    iterative: null
  single_carrier: # a single carrier with the LMMSE equalizer
    _target_: phytorch.links.curves.waveform.waveform_curve
    kind: single_carrier
    metrics: ${metrics}
    iterative: null
  otfs: # OTFS with the LMMSE equalizer
    _target_: phytorch.links.curves.waveform.waveform_curve
    kind: otfs
    metrics: ${metrics}
    iterative: null
  afdm: # AFDM with the LMMSE equalizer
    _target_: phytorch.links.curves.waveform.waveform_curve
    kind: afdm
    metrics: ${metrics}
    iterative: null
  ofdm_iterative: # OFDM with expectation propagation
    _target_: phytorch.links.curves.waveform.waveform_curve
    kind: ofdm
    metrics: ${metrics}
    passes: ${passes}
  single_carrier_iterative: # a single carrier with expectation propagation
    _target_: phytorch.links.curves.waveform.waveform_curve
    kind: single_carrier
    metrics: ${metrics}
    passes: ${passes}
  otfs_iterative: # OTFS with expectation propagation
    _target_: phytorch.links.curves.waveform.waveform_curve
    kind: otfs
    metrics: ${metrics}
    passes: ${passes}
  afdm_iterative: # AFDM with expectation propagation
    _target_: phytorch.links.curves.waveform.waveform_curve
    kind: afdm
    metrics: ${metrics}
    passes: ${passes}

plot:
  subject: Waveforms
  labels:
    ofdm: OFDM
    single_carrier: Single carrier
    otfs: OTFS
    afdm: AFDM
    ofdm_iterative: OFDM, iterative
    single_carrier_iterative: Single carrier, iterative
    otfs_iterative: OTFS, iterative
    afdm_iterative: AFDM, iterative
