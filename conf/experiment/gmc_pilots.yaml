# @package _global_
# Pilots beside or on top of the data's spectrum, behind two equalizers
# Topic: DFT-spread OFDM uplinks
#
# As in Lam 2007, Figs. 4.6-7, the channel is static and known. Each realisation carries one block.
defaults:
  - /shared/uplink_frame
  - /parameters: set_1

snr_db: [0, 4, 8, 12, 16, 20]
curves: [fet_lmmse, fet_dfe, fdspt_lmmse, fdspt_dfe]
iterations: 3 # of the decision-feedback equalizer
cancellations: 1 # rounds of the curves that end in _idic

mc:
  blocks: 4000

channel:
  doppler: 0

frame:
  blocks: 1

pilots:
  spacing: 7

curve:
  fet_lmmse: # pilots between the data subcarriers, and a linear equalizer
    _target_: phytorch.links.curves.uplink.known_channel
    scheme: fet
  fet_dfe: # the same pilots, and decision feedback
    _target_: phytorch.links.curves.uplink.known_channel
    scheme: fet
    iterations: ${iterations}
  fdspt_lmmse: # pilots on top of the data, and a linear equalizer
    _target_: phytorch.links.curves.uplink.known_channel
    scheme: fdspt
  fdspt_dfe: # the same pilots, and decision feedback
    _target_: phytorch.links.curves.uplink.known_channel
    scheme: fdspt
    iterations: ${iterations}
  fdspt_lmmse_idic: # fdspt_lmmse, with the effect of the pilots cancelled
    _target_: phytorch.links.curves.uplink.known_channel
    scheme: fdspt
    cancellations: ${cancellations}
  fdspt_dfe_idic: # fdspt_dfe, with the effect of the pilots cancelled
    _target_: phytorch.links.curves.uplink.known_channel
    scheme: fdspt
    iterations: ${iterations}
    cancellations: ${cancellations}
  none_lmmse: # no pilots, and a linear equalizer
    _target_: phytorch.links.curves.uplink.known_channel
    scheme: none
  none_dfe: # no pilots, and decision feedback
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

plot:
  subject: Single carrier with pilots
  labels:
    fet_lmmse: Separate pilots, LMMSE
    fet_dfe: Separate pilots, DFE
    fdspt_lmmse: Superimposed, LMMSE
    fdspt_dfe: Superimposed, DFE
    fdspt_lmmse_idic: Superimposed, LMMSE, cancelled
    fdspt_dfe_idic: Superimposed, DFE, cancelled
    none_lmmse: No pilots, LMMSE
    none_dfe: No pilots, DFE
