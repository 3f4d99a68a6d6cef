# @package _global_
# The power of ICI against the Doppler shift or a frequency offset
# Topic: Channels, hardware and theory
#
# It also gives the signal-to-interference ratio. See Ancora 2010, Figs. 1.9 and 1.10.
defaults:
  - /pilots: none

snr_db: null
sweep: [channel.doppler_spacings, channel.spectrum]
plot:
  panels: channel.spectrum
  subject: Inter-carrier interference
  labels:
    ici: OFDM
    printed_bound: Bound as printed
channel:
  doppler_spacings: [0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5]
  spectrum: [jakes, offset]

link:
  _target_: phytorch.links.BlockLink

curve:
  ici: # the simulated interference
    _target_: phytorch.links.curves.measures.Interference
  ici_theory:
    _target_: phytorch.links.curves.closed_forms.doppler_interference
    n: ${n}
  printed_bound: # eq. 1.23 as it is printed, which is no true bound
    _target_: phytorch.links.curves.closed_forms.doppler_interference
    n: ${n}
    printed_bound: true
