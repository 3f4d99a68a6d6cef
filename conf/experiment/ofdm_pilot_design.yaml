# @package _global_
# Pilot values, positions and energy for a doubly selective channel, against FDKD
#
# The channel and pilots of Tang 2007, section 4.5, without a window. The `_simulated` curves
# confirm the closed forms on draws that training never saw.
defaults:
  - /shared/bem
  - /shared/train
  - /pilots: fdkd
  - optional /shared/first_pilots: ${pilots}
  - /estimator: lmmse
  - optional /shared/all_tones: ${estimator}
  - /equalizer: exact
  - /optimizer: lbfgs
  - /schedule: constant

snr_db: [10, 20, 30, 40]

mc:
  blocks: 4000
  rel_error: null

estimator:
  _partial_: true
equalizer:
  _partial_: true

train:
  steps: 8

design:
  _target_: phytorch.design.PilotError
  snr_db: null # null designs for each SNR; a number or a list gives one design
  doppler: null # a list averages over Dopplers; null means the channel's
  moves: 4 # of positions, tried after each step; 0 keeps them
  split: false # also share the energy between pilots and data
  papr_weight: 0 # dB of loss per dB of the pilots' PAPR
  blocks: 16 # channel draws behind BLUE's bound

curve:
  fdkd:
    _target_: phytorch.links.curves.pilot.predicted
  gradient:
    _target_: phytorch.links.curves.pilot.predicted
    pilots: '@design.result.pilots'
  fdkd_simulated:
    _target_: phytorch.links.curves.pilot.simulated
  gradient_simulated:
    _target_: phytorch.links.curves.pilot.simulated
    pilots: '@design.result.pilots'
