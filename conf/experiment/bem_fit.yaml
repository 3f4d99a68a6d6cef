# @package _global_
# Modelling error of five basis expansion models against Doppler, in closed form
#
# Tang 2007, Fig. 2.4. The DKL and DPS bases are designed for each Doppler.
snr_db: null
sweep: [channel.doppler]

channel:
  doppler: [0.0002, 0.0004, 0.0008, 0.001, 0.002, 0.003, 0.004, 0.006, 0.008]

bem: # shared by the curves
  order: 4
  oversampling: 2
  doppler: null # to design for; null means the channel's

curve:
  dkl:
    _target_: phytorch.links.curves.closed_forms.modelling_error
    bem:
      _target_: phytorch.bem.make_bem
      kind: dkl
      n: ${n}
      order: ${bem.order}
      doppler: ${bem.doppler}
  dps:
    _target_: phytorch.links.curves.closed_forms.modelling_error
    bem:
      _target_: phytorch.bem.make_bem
      kind: dps
      n: ${n}
      order: ${bem.order}
      doppler: ${bem.doppler}
  cce:
    _target_: phytorch.links.curves.closed_forms.modelling_error
    bem:
      _target_: phytorch.bem.make_bem
      kind: cce
      n: ${n}
      order: ${bem.order}
  oce:
    _target_: phytorch.links.curves.closed_forms.modelling_error
    bem:
      _target_: phytorch.bem.make_bem
      kind: oce
      n: ${n}
      order: ${bem.order}
      oversampling: ${bem.oversampling}
  poly:
    _target_: phytorch.links.curves.closed_forms.modelling_error
    bem:
      _target_: phytorch.bem.make_bem
      kind: poly
      n: ${n}
      order: ${bem.order}
