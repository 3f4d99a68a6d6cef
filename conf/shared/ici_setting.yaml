# @package _global_
# The setting of Ancora 2010, section 3.1.6: four equal taps with a Doppler shift of 0.1 subcarrier
# spacings, each of which changes linearly within a block.
n: 128
channel:
  profile: uniform
  n_taps: 4
  doppler: 0.00078125

link:
  _target_: phytorch.links.BlockLink
  fit_to: # null keeps the channel as it is drawn
    _target_: phytorch.bem.make_bem
    kind: poly
    n: '@waveform.span'
    order: 1
