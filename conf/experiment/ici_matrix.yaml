# @package _global_
# Power on the diagonals of the frequency-domain channel matrix, slow and fast
#
# Tang 2007, Figs. 2.5 and 2.6. An entry's mean power depends only on its diagonal.
n: 64
snr_db: null
sweep: [channel.doppler]
plot:
  x: diagonal
channel:
  doppler: [0.00001, 0.004]

link:
  _target_: phytorch.links.BlockLink

curve:
  power:
    _target_: phytorch.links.curves.measures.DiagonalPowers
    n: '@waveform.span'
  power_theory:
    _target_: phytorch.links.curves.closed_forms.diagonal_powers
    n: '@waveform.span'
