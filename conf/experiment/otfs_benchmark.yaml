# @package _global_
# OFDM and four OTFS detectors in the setting of most papers on OTFS
# Topic: Waveforms compared
#
# The frame has 64 × 16 QPSK symbols, and the channel is EVA at 500 km/h. The receivers know it,
# unless you add pilots=embedded; see docs/guides/waveforms.md. The bound takes no code and no
# impairments, so leave it out of `curves` if you add those.
defaults:
  - /shared/paper_frame
  - optional /pilots: null

snr_db: [6, 10, 14, 16, 18, 20]
estimation: lmmse # of the OTFS channel, where there are pilots; or threshold, sparse
metrics: [ber]

mc:
  blocks: 5000
  rel_error: 0.15

curve:
  ofdm_one_tap: # OFDM with one gain for each subcarrier
    _target_: phytorch.links.curves.waveform.waveform_curve
    kind: ofdm
    metrics: ${metrics}
    iterative: null
    one_pass:
      _target_: phytorch.equalization.OneTapEqualizer
      _partial_: true
  ofdm: # OFDM with the LMMSE equalizer
    _target_: phytorch.links.curves.waveform.waveform_curve
    kind: ofdm
    metrics: ${metrics}
    iterative: null
  otfs_lmmse: # OTFS with the LMMSE equalizer
    _target_: phytorch.links.curves.waveform.waveform_curve
    kind: otfs
    metrics: ${metrics}
    estimation: ${estimation}
    iterative: null
  otfs_mp: # OTFS with message passing
    _target_: phytorch.links.curves.waveform.waveform_curve
    kind: otfs
    metrics: ${metrics}
    estimation: ${estimation}
    iterative: null
    one_pass:
      _target_: phytorch.equalization.MessagePassingEqualizer
      _partial_: true
      iterations: 30
      damping: 0.5 # the paper has 0.3
  otfs_mrc: # zero-padded OTFS with maximum-ratio combining
    _target_: phytorch.links.curves.waveform.waveform_curve
    kind: otfs
    guard: zero
    metrics: ${metrics}
    estimation: ${estimation}
    iterative: null
    one_pass:
      _target_: phytorch.equalization.RakeEqualizer
      _partial_: true
      iterations: 15
      weight: 1.0
      loading: 0.5 # the paper has 0
  otfs_iterative: # OTFS with expectation propagation
    _target_: phytorch.links.curves.waveform.waveform_curve
    kind: otfs
    metrics: ${metrics}
    estimation: ${estimation}
  matched_filter_bound: # what a symbol would reach without any interference
    _target_: phytorch.links.curves.waveform.bound_curve
    kind: otfs

target:
  _target_: phytorch.run.display.targets.Target
  metric: ber
  value: 1e-4

plot:
  subject: OTFS against OFDM
  labels:
    ofdm_one_tap: OFDM, one-tap
    ofdm: OFDM, LMMSE
    otfs_lmmse: OTFS, LMMSE
    otfs_mp: OTFS, message passing
    otfs_mrc: OTFS, MRC
    otfs_iterative: OTFS, iterative
    matched_filter_bound: Matched filter bound
