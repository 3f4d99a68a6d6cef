# @package _global_
# How well the bases of bem_fit describe a fading tap behind a receiver window
# Topic: Channels, hardware and theory
#
# The basis is plain or takes the window in: options (i) and (ii) of Tang 2007, Fig. 4.4. The window
# is designed for each Doppler shift.
defaults:
  - /shared/window

snr_db: null
absorb_window: [false, true] # whether the basis takes the window in
sweep: [channel.doppler, absorb_window]
plot:
  panels: absorb_window
  subject: Basis expansion behind a window
  labels:
    dkl: Karhunen-Loève
    cce: Complex exponentials
    oce: Oversampled exponentials
    poly: Polynomials
channel:
  doppler: [0.0002, 0.0004, 0.0008, 0.001, 0.002, 0.003, 0.004, 0.006, 0.008]
window:
  band: 2

bem: # shared by the curves
  order: 4

curve:
  dkl: # the discrete Karhunen-Loève basis
    _target_: phytorch.links.curves.closed_forms.modelling_error
    bem:
      _target_: phytorch.bem.make_bem
      kind: dkl
      n: ${n}
      order: ${bem.order}
      absorb_window: ${absorb_window}
      doppler: 0.002
  cce: # critically sampled complex exponentials
    _target_: phytorch.links.curves.closed_forms.modelling_error
    bem:
      _target_: phytorch.bem.make_bem
      kind: cce
      n: ${n}
      order: ${bem.order}
      absorb_window: ${absorb_window}
  oce: # oversampled complex exponentials
    _target_: phytorch.links.curves.closed_forms.modelling_error
    bem:
      _target_: phytorch.bem.make_bem
      kind: oce
      n: ${n}
      order: ${bem.order}
      absorb_window: ${absorb_window}
  poly: # polynomials
    _target_: phytorch.links.curves.closed_forms.modelling_error
    bem:
      _target_: phytorch.bem.make_bem
      kind: poly
      n: ${n}
      order: ${bem.order}
      absorb_window: ${absorb_window}
