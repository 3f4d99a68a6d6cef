# @package _global_
# Interference and SIR when the channel outlasts the prefix
#
# Ancora 2010, Figs. 1.11 and 1.12, with LTE's normal prefix.
defaults:
  - /pilots: none

n: 2048
cp: 144
snr_db: null
sweep: [channel.n_taps]
channel:
  profile: uniform
  doppler: 0
  n_taps: [150, 160, 200, 300, 400, 600]
mc:
  blocks: 64

link:
  _target_: phytorch.links.BlockLink

curve:
  total:
    _target_: phytorch.links.curves.measures.Interference
  total_theory:
    _target_: phytorch.links.curves.closed_forms.prefix_interference
  ici:
    _target_: phytorch.links.curves.closed_forms.prefix_interference
    term: ici
  isi:
    _target_: phytorch.links.curves.closed_forms.prefix_interference
    term: isi
