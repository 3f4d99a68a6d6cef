# @package _global_
# The field's standard plot: OFDM and four OTFS detectors on 64×16, QPSK, EVA and 500 km/h
#
# The channel is known. pilots=embedded estimates it; see docs/guides/waveforms.md.
# The bound takes no code and no impairments: to add those, leave it out of `curves`.
defaults:
  - /shared/paper_frame
  - optional /pilots: null

snr_db: [6, 10, 14, 16, 18, 20]
estimation: lmmse # of OTFS, where there are pilots: threshold, sparse
metrics: [ber]

mc:
  blocks: 5000
  rel_error: 0.15

curve:
  ofdm_one_tap:
    _target_: phytorch.links.curves.waveform.waveform_curve
    kind: ofdm
    metrics: ${metrics}
    iterative: null
    one_pass:
      _target_: phytorch.equalization.OneTapEqualizer
      _partial_: true
  ofdm:
    _target_: phytorch.links.curves.waveform.waveform_curve
    kind: ofdm
    metrics: ${metrics}
    iterative: null
  otfs_lmmse:
    _target_: phytorch.links.curves.waveform.waveform_curve
    kind: otfs
    metrics: ${metrics}
    estimation: ${estimation}
    iterative: null
  otfs_mp:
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
  otfs_mrc:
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
  otfs_iterative:
    _target_: phytorch.links.curves.waveform.waveform_curve
    kind: otfs
    metrics: ${metrics}
    estimation: ${estimation}
  matched_filter_bound:
    _target_: phytorch.links.curves.waveform.bound_curve
    kind: otfs

target:
  _target_: phytorch.run.display.targets.Target
  metric: ber
  value: 1e-4
