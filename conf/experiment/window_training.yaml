# @package _global_
# Train a receiver window through the banded equalizer
# Topic: Design by gradient, and learning
#
# The window starts as a rectangle, and the equalizer's diagonal loading is trained with it. The
# channel is that of Tang 2007, Figs. 3.4 and 3.5. Set loss= to mse, cross_entropy or band_error.
defaults:
  - /shared/window
  - /shared/train
  - /pilots: none
  - /loss: mse
  - /optimizer: lbfgs
  - /schedule: constant

snr_db: [10, 20, 30, 40]
band: 8 # the diagonals beside the main one that the equalizer keeps

mc:
  blocks: 4000
  rel_error: null # so that all curves see the same realisations

train:
  steps: 24
  checks: 8

window: # of the eigen curves
  band: ${band}
  order: null

link:
  _target_: phytorch.links.BlockLink
  metrics: [mse, ber]

learner: # the receiver that is trained
  _target_: phytorch.links.Receiver
  equalizer:
    _target_: phytorch.equalization.BandedEqualizer
    band: ${band}
    window:
      _target_: phytorch.design.cosine_window
      n: '@waveform.size'
      order: ${band}
      start: null # rectangular; '@window' starts from the eigenvector
      train_shape: true
      train_loading: true

warm_up: # the loss of the first half of the steps; null uses the design's throughout
  _target_: phytorch.links.LinkLoss
  snr_db: 40
  warm_up: null
  link:
    _target_: phytorch.links.BlockLink
    metrics: [mse]
    receivers:
      trained: '@learner'

curve:
  rectangular: # no window
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.BandedEqualizer
      band: ${band}
      window: null
      loading: 0
  eigen: # the window of the closed form, which is an eigenvector
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.BandedEqualizer
      band: ${band}
      loading: 0
  eigen_loaded: # eigen, allowing for the interference outside the band
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.BandedEqualizer
      band: ${band}
  trained: # the trained window and loading
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.BandedEqualizer
      band: ${band}
      window: '@design.result.window'

plot:
  subject: Trained receiver window
  labels:
    rectangular: No window
    eigen: Closed-form design
    eigen_loaded: Closed-form design, loaded
    trained: Trained
