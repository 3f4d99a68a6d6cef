# @package _global_
# Pilots beside or on top of a single carrier's spectrum, behind a linear equalizer and a DFE
#
# Lam 2007, Figs. 4.6-7: a known, static channel. Each draw is one block.
defaults:
  - /shared/uplink_frame
  - /parameters: set_1

snr_db: [0, 4, 8, 12, 16, 20]
curves: [fet_lmmse, fet_dfe, fdspt_lmmse, fdspt_dfe]
iterations: 3 # of the DFE
cancellations: 1 # of the idic curves

mc:
  blocks: 4000

channel:
  doppler: 0

frame:
  blocks: 1

pilots:
  spacing: 7

curve:
  fet_lmmse:
    _target_: phytorch.links.curves.uplink.known_channel
    scheme: fet
  fet_dfe:
    _target_: phytorch.links.curves.uplink.known_channel
    scheme: fet
    iterations: ${iterations}
  fdspt_lmmse:
    _target_: phytorch.links.curves.uplink.known_channel
    scheme: fdspt
  fdspt_dfe:
    _target_: phytorch.links.curves.uplink.known_channel
    scheme: fdspt
    iterations: ${iterations}
  fdspt_lmmse_idic:
    _target_: phytorch.links.curves.uplink.known_channel
    scheme: fdspt
    cancellations: ${cancellations}
  fdspt_dfe_idic:
    _target_: phytorch.links.curves.uplink.known_channel
    scheme: fdspt
    iterations: ${iterations}
    cancellations: ${cancellations}
  none_lmmse:
    _target_: phytorch.links.curves.uplink.known_channel
    scheme: none
  none_dfe:
    _target_: phytorch.links.curves.uplink.known_channel
    scheme: none
    iterations: ${iterations}
  fet_lmmse_theory:
    _target_: phytorch.links.curves.uplink.known_channel
    scheme: fet
    theory: true
  fdspt_lmmse_theory:
    _target_: phytorch.links.curves.uplink.known_channel
    scheme: fdspt
    theory: true
