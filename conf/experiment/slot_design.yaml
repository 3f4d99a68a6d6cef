# @package _global_
# Train the pilots of a slot, and compare them with 5G NR's best
# Topic: Design by gradient, and learning
#
# The pilots and the amplitudes of the data are trained together. docs/guides/design.md explains the
# keys, and nr_link loads the result with nr.slot_design=FILE.
defaults:
  - /shared/train
  - /optimizer: adam
  - /schedule: cosine

snr_db: 22 # over the mean energy of a resource element, pilots included
curves: [dmrs, lattice, trained] # each also with _iterative
passes: 10 # the most that the iterative curves run
n: null # the FFT size; null follows from the resource blocks
modulation: 256qam # while training; each curve then chooses its own
waveform: null

mc:
  blocks: 2000
  rel_error: null

nr:
  _target_: phytorch.waveform.nr_slot
  resource_blocks: 6
  layers: 1
  n: ${n}
  subcarrier_spacing_hz: ${subcarrier_spacing_hz}

slot: '@nr'

channel:
  profile: tdl_c
  delay_spread_ns: 300
  speed_kmh: 500
  n: '@slot.n'

impairments:
  n: '@slot.n'

train:
  steps: 200
  precision: single
  optimizer:
    lr: 0.1

design:
  _target_: phytorch.links.SlotLoss
  snr_db: null # null trains one design for each SNR; a number or a list gives one for all
  doppler_spacings: null # a list averages over speeds; null means the channel's
  apart: false # keep the pilots off the data
  papr_weight: 0 # bits per resource element that a dB of peak-to-average power ratio costs
  train_constellation: false # also move the points of `modulation`
  link_share: 0.25 # the share of the steps, at the end, that go through the simulated link
  blocks: 8 # slots in each of those steps
  validation_blocks: 64
  n_rx: ${link.n_rx}
  seed: ${seed}

link:
  _target_: phytorch.links.GoodputLink
  metrics: [goodput, bler, variance_ratio] # also nmse, cross_entropy
  n_rx: 2 # receive antennas
  finalists: 4 # patterns of dmrs and of lattice that are tried with the code
  choice_blocks: 256 # slots for each pattern and modulation and coding scheme that is tried
  seed: ${seed}

curve:
  dmrs: # the best of NR's own patterns of pilots
    _target_: phytorch.links.Contender
    patterns: dmrs
  lattice: # the best regular lattice of pilots
    _target_: phytorch.links.Contender
    patterns: lattice
  trained: # the trained pattern
    _target_: phytorch.links.Contender
    patterns: '@design.result'
  dmrs_iterative: # dmrs with the decoder in the loop
    _target_: phytorch.links.Contender
    patterns: dmrs
    passes: ${passes}
  lattice_iterative: # lattice with the decoder in the loop
    _target_: phytorch.links.Contender
    patterns: lattice
    passes: ${passes}
  trained_iterative: # trained with the decoder in the loop
    _target_: phytorch.links.Contender
    patterns: '@design.result'
    passes: ${passes}

plot:
  subject: Slot design
  labels:
    dmrs: Best NR pilots
    lattice: Best lattice
    trained: Trained
    dmrs_iterative: Best NR pilots, iterative
    lattice_iterative: Best lattice, iterative
    trained_iterative: Trained, iterative
