# @package _global_
# How far ICI reaches: the power on each diagonal of the channel matrix
# Topic: Channels, hardware and theory
#
# The matrix is that between subcarriers, on a slow and a fast channel, as in Tang 2007, Figs. 2.5
# and 2.6. The mean power of an entry depends only on its diagonal.
n: 64
snr_db: null
sweep: [channel.doppler]
plot:
  x: diagonal
  subject: OFDM channel matrix
  labels:
    power: OFDM
channel:
  doppler: [0.00001, 0.004]

link:
  _target_: phytorch.links.BlockLink

curve:
  power: # the simulated power on each diagonal
    _target_: phytorch.links.curves.measures.DiagonalPowers
    n: '@waveform.span'
  power_theory:
    _target_: phytorch.links.curves.closed_forms.diagonal_powers
    n: '@waveform.span'
