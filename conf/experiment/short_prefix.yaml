# @package _global_
# The interference when the channel outlasts the cyclic prefix
# Topic: Channels, hardware and theory
#
# The prefix is LTE's normal one, as in Ancora 2010, Figs. 1.11 and 1.12.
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
  total: # the simulated interference
    _target_: phytorch.links.curves.measures.Interference
  total_theory:
    _target_: phytorch.links.curves.closed_forms.prefix_interference
  ici: # its part between subcarriers, in closed form
    _target_: phytorch.links.curves.closed_forms.prefix_interference
    term: ici
  isi: # its part between symbols, in closed form
    _target_: phytorch.links.curves.closed_forms.prefix_interference
    term: isi

plot:
  subject: Short cyclic prefix
  labels:
    total: Total
    ici: Between subcarriers
    isi: Between symbols
