# @package _global_
# Train pilots and window together, through estimator and equalizer
# Topic: Design by gradient, and learning
#
# It starts from the link of ofdm_link. The positions and the energy of the pilots stay as they are.
defaults:
  - /shared/window
  - /shared/bem
  - /shared/train
  - /pilots: fdkd
  - /estimator: lmmse
  - /equalizer: pcg
  - /loss: mse
  - /optimizer: adam
  - /schedule: cosine

snr_db: [10, 20, 30, 40]
margin: 2 # the fewer subcarriers the estimator observes, the more the window matters
iterations: 16 # of the equalizer's conjugate gradients

mc:
  blocks: 2000
  rel_error: null

estimator:
  _partial_: true
equalizer:
  _partial_: true

train:
  steps: 150

design:
  snr_db: [20, 30]
  blocks: 16
  link:
    pilots: '@learner.equalizer.sent_pilots'

learner: # the receiver that is trained
  _target_: phytorch.links.objectives.link.trainable_receiver
  order: 4 # the window has one exponential more

curve:
  start: # the pilots and the window before training
    _target_: phytorch.links.curves.pilot.simulated
    metrics: [ber, mse, unwindowed_nmse]
  trained: # and after it
    _target_: phytorch.links.curves.pilot.simulated
    pilots: '@design.result.pilots'
    bem:
      _target_: phytorch.bem.Bem
      basis: '@bem.basis'
      window: '@design.result.window'
      absorb_window: ${bem.absorb_window}
    metrics: ${curve.start.metrics}

plot:
  subject: Trained pilots and window
  labels:
    start: Before training
    trained: Trained
