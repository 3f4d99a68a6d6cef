# @package _global_
# OFDM equalizers with a known channel: one-tap, banded, windowed, PCG, fast and exact
#
# The setting of Tang 2007, Figs. 3.4 and 3.5, with the loaded and the iterative form added.
defaults:
  - /shared/window
  - /pilots: none

band: 8 # diagonals beside the main one
iterations: 32 # of PCG

window:
  band: ${band}
  order: null # one exponential per diagonal

link:
  _target_: phytorch.links.BlockLink
  metrics: [ber, mse]

curve:
  one_tap:
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.OneTapEqualizer
  banded:
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.BandedEqualizer
      band: ${band}
      window: null
      loading: 0
  windowed:
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.BandedEqualizer
      band: ${band}
      loading: 0
  windowed_loaded:
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.BandedEqualizer
      band: ${band}
      loading: auto
  pcg:
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.PcgEqualizer
      iterations: ${iterations}
  exact:
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.ExactEqualizer
  fast:
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.FastEqualizer
