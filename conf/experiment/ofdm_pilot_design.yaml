# @package _global_
# Train the values, positions and energy of the pilots in an OFDM block
# Topic: Design by gradient, and learning
#
# It starts from the channel and the pilots of Tang 2007, section 4.5, without a window. The curves
# that end in _simulated confirm the closed forms on realisations that training never saw.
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
  snr_db: null # null trains one design for each SNR; a number or a list gives one for all
  doppler: null # a list averages over Doppler shifts; null means the channel's
  moves: 4 # of positions, tried after each step; 0 keeps them
  split: false # also share the energy between pilots and data
  papr_weight: 0 # dB of loss for each dB of the pilots' peak-to-average power ratio
  blocks: 16 # channel realisations behind the bound of estimator=blue

curve:
  fdkd: # single pilots between guard zeros, from which the training starts
    _target_: phytorch.links.curves.pilot.predicted
  gradient: # the trained pilots
    _target_: phytorch.links.curves.pilot.predicted
    pilots: '@design.result.pilots'
  fdkd_simulated: # fdkd, simulated
    _target_: phytorch.links.curves.pilot.simulated
  gradient_simulated: # gradient, simulated
    _target_: phytorch.links.curves.pilot.simulated
    pilots: '@design.result.pilots'

plot:
  subject: OFDM pilot design
  labels:
    fdkd: Pilots between guard zeros
    gradient: Trained pilots
