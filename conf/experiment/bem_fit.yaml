# @package _global_
# How well five small bases describe a fading tap, against the Doppler shift
# Topic: Channels, hardware and theory
#
# This is the modelling error of basis expansion models in closed form, as in Tang 2007, Fig. 2.4.
# The bases dkl and dps are designed for each Doppler shift.
snr_db: null
sweep: [channel.doppler]

channel:
  doppler: [0.0002, 0.0004, 0.0008, 0.001, 0.002, 0.003, 0.004, 0.006, 0.008]

bem: # shared by the curves
  order: 4 # the number of functions less one
  oversampling: 2 # of the basis oce
  doppler: null # the Doppler shift to design for; null means the channel's

curve:
  dkl: # the discrete Karhunen-Loève basis, which is the best for the Doppler spectrum
    _target_: phytorch.links.curves.closed_forms.modelling_error
    bem:
      _target_: phytorch.bem.make_bem
      kind: dkl
      n: ${n}
      order: ${bem.order}
      doppler: ${bem.doppler}
  dps: # discrete prolate spheroidal sequences
    _target_: phytorch.links.curves.closed_forms.modelling_error
    bem:
      _target_: phytorch.bem.make_bem
      kind: dps
      n: ${n}
      order: ${bem.order}
      doppler: ${bem.doppler}
  cce: # critically sampled complex exponentials
    _target_: phytorch.links.curves.closed_forms.modelling_error
    bem:
      _target_: phytorch.bem.make_bem
      kind: cce
      n: ${n}
      order: ${bem.order}
  oce: # oversampled complex exponentials
    _target_: phytorch.links.curves.closed_forms.modelling_error
    bem:
      _target_: phytorch.bem.make_bem
      kind: oce
      n: ${n}
      order: ${bem.order}
      oversampling: ${bem.oversampling}
  poly: # polynomials
    _target_: phytorch.links.curves.closed_forms.modelling_error
    bem:
      _target_: phytorch.bem.make_bem
      kind: poly
      n: ${n}
      order: ${bem.order}

plot:
  subject: Basis expansion models
  labels:
    dkl: Karhunen-Loève
    dps: Prolate spheroidal
    cce: Complex exponentials
    oce: Oversampled exponentials
    poly: Polynomials
