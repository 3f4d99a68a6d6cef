# @package _global_
# Five waveforms and an NR slot with LDPC, estimated channels and their best receivers: goodput
#
# Pilots and guards are charged. docs/guides/waveforms.md has the result.
defaults:
  - /shared/paper_frame
  - /pilots: embedded
  - override /code: ldpc

modulation: 16qam
snr_db: 13 # at each antenna
n_rx: 1
passes: 4 # through decoder, estimator and detector, after the first
timed: true # adds cpu_ms, the receiver's processor time for a frame; no seed fixes it
sweep: [channel.speed_kmh]

mc:
  blocks: 640
  rel_error: null

channel:
  speed_kmh: [30, 250, 500, 1000]

iterative:
  passes: 2 # more gain nothing with the decoder in the loop
  constrain: false

curve:
  ofdm:
    _target_: phytorch.links.curves.waveform_goodput.coded_curve
    kind: ofdm
    n_rx: ${n_rx}
    passes: ${passes}
    timed: ${timed}
  single_carrier:
    _target_: phytorch.links.curves.waveform_goodput.coded_curve
    kind: single_carrier
    n_rx: ${n_rx}
    passes: ${passes}
    timed: ${timed}
  otfs:
    _target_: phytorch.links.curves.waveform_goodput.coded_curve
    kind: otfs
    n_rx: ${n_rx}
    passes: ${passes}
    timed: ${timed}
  afdm:
    _target_: phytorch.links.curves.waveform_goodput.coded_curve
    kind: afdm
    n_rx: ${n_rx}
    passes: ${passes}
    timed: ${timed}
  ocdm:
    _target_: phytorch.links.curves.waveform_goodput.coded_curve
    kind: ocdm
    n_rx: ${n_rx}
    passes: ${passes}
    timed: ${timed}
  nr:
    _target_: phytorch.links.curves.waveform_goodput.nr_curve
    subcarriers: ${n}
    subcarrier_spacing_hz: ${subcarrier_spacing_hz}
    dmrs: # on every second subcarrier of four symbols, with data in between
      additional: 3
      groups_without_data: 1
    n_rx: ${n_rx}
    passes: ${passes}
    timed: ${timed}
