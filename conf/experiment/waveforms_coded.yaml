# @package _global_
# Five waveforms and a 5G NR slot, with LDPC and estimated channels: goodput
# Topic: Waveforms compared
#
# Each has its best receiver. Goodput counts the bits that arrive, so pilots and guards are paid
# for. docs/guides/waveforms.md has the result.
defaults:
  - /shared/paper_frame
  - /pilots: embedded
  - override /code: ldpc

modulation: 16qam
snr_db: 13 # at each antenna
n_rx: 1 # receive antennas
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
  ofdm: # orthogonal frequency-division multiplexing
    _target_: phytorch.links.curves.waveform_goodput.coded_curve
    kind: ofdm
    n_rx: ${n_rx}
    passes: ${passes}
    timed: ${timed}
  single_carrier: # a single carrier
    _target_: phytorch.links.curves.waveform_goodput.coded_curve
    kind: single_carrier
    n_rx: ${n_rx}
    passes: ${passes}
    timed: ${timed}
  otfs: # orthogonal time frequency space
    _target_: phytorch.links.curves.waveform_goodput.coded_curve
    kind: otfs
    n_rx: ${n_rx}
    passes: ${passes}
    timed: ${timed}
  afdm: # affine frequency-division multiplexing
    _target_: phytorch.links.curves.waveform_goodput.coded_curve
    kind: afdm
    n_rx: ${n_rx}
    passes: ${passes}
    timed: ${timed}
  ocdm: # orthogonal chirp-division multiplexing
    _target_: phytorch.links.curves.waveform_goodput.coded_curve
    kind: ocdm
    n_rx: ${n_rx}
    passes: ${passes}
    timed: ${timed}
  nr: # a 5G NR slot with its own pilots
    _target_: phytorch.links.curves.waveform_goodput.nr_curve
    subcarriers: ${n}
    subcarrier_spacing_hz: ${subcarrier_spacing_hz}
    dmrs: # on every second subcarrier of four symbols, with data in between
      additional: 3
      groups_without_data: 1
    n_rx: ${n_rx}
    passes: ${passes}
    timed: ${timed}

plot:
  ylabel: {goodput: Goodput (bit/s/Hz)}
  subject: Coded waveforms
  labels:
    ofdm: OFDM
    single_carrier: Single carrier
    otfs: OTFS
    afdm: AFDM
    ocdm: OCDM
    nr: 5G NR slot
