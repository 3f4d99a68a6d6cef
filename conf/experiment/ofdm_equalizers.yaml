# @package _global_
# Seven OFDM equalizers on a known channel, from one tap to the exact one
# Topic: OFDM on fast channels
#
# This is the setting of Tang 2007, Figs. 3.4 and 3.5, with further equalizers.
defaults:
  - /shared/window
  - /pilots: none

band: 8 # the diagonals beside the main one that the banded equalizers keep
iterations: 32 # of the curve pcg

window:
  band: ${band}
  order: null # null takes one exponential for each diagonal

link:
  _target_: phytorch.links.BlockLink
  metrics: [ber, mse]

curve:
  one_tap: # one gain for each subcarrier, as in a conventional receiver
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.OneTapEqualizer
  banded: # LMMSE on a band of the channel matrix
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.BandedEqualizer
      band: ${band}
      window: null
      loading: 0
  windowed: # banded, behind a receiver window
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.BandedEqualizer
      band: ${band}
      loading: 0
  windowed_loaded: # windowed, allowing for the interference outside the band
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.BandedEqualizer
      band: ${band}
      loading: auto
  pcg: # LMMSE by a fixed number of preconditioned conjugate gradients
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.PcgEqualizer
      iterations: ${iterations}
  exact: # LMMSE without approximation
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.ExactEqualizer
  fast: # LMMSE by conjugate gradients that run until they converge
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.FastEqualizer

plot:
  subject: OFDM equalizers
  labels:
    one_tap: One-tap
    banded: Banded
    windowed: Banded, windowed
    windowed_loaded: Banded, windowed, loaded
    pcg: Conjugate gradients
    exact: Exact LMMSE
    fast: Fast LMMSE
