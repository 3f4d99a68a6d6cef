# @package _global_
# Windowed OFDM with pilots: BER and channel error of five receivers (default)
#
# On the default channel this is the setting of Tang 2007, section 4.5, with matched statistics.
defaults:
  - /pilots: fdkd

band: null # of the banded equalizer; null means twice the BEM order that the channel needs
iterations: 32 # of PCG

window:
  _target_: phytorch.design.make_window
  kind: exponential # unconstrained, rectangular, hann, hamming, blackman, bartlett, kaiser, tukey
  n: ${n}
  order: 2 # three exponentials
  band: null # to design for; null follows the Doppler
  parameter: null # kaiser and tukey

bem:
  _target_: phytorch.bem.make_bem
  kind: dkl # dps, ce, cce, oce, poly
  n: ${n}
  order: null # the lowest that misses at most 1e-4 of the channel
  oversampling: 2 # oce
  doppler: null # to design for; null means the channel's
  absorb_window: true

estimator:
  _target_: phytorch.estimation.LmmseEstimator
  margin: 16 # tones observed beside the pilots
  exact_bem: false

link:
  _target_: phytorch.links.BlockLink
  metrics: [ber, nmse]

curve:
  one_tap:
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.OneTapEqualizer
  banded:
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.BandedEqualizer
      band:
        _target_: phytorch.links.matched_band
        n: ${n}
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
  perfect_csi:
    _target_: phytorch.links.Receiver
    estimator: null
    equalizer: ${curve.exact.equalizer}
  lmmse_theory:
    _target_: phytorch.links.EstimatorError
