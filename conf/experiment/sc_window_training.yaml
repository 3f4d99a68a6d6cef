# @package _global_
# Train the receiver window of a single carrier through its equalizer
# Topic: Design by gradient, and learning
#
# It starts from the designed window, and trains the diagonal loading too. With loss=data_model_cost
# it minimises the closed form instead, and starts from a rectangle.
defaults:
  - /shared/data_models
  - /shared/train
  - /loss: stream_mse
  - /optimizer: lbfgs
  - /schedule: constant

snr_db: 30
model: edm # the extended data model; or odm, the original one
keep: 32 # the central symbols of a window that are scored
loading: sample # mean or none keeps the band in frequency

mc:
  blocks: 3000
  rel_error: null

train:
  steps: 4

link:
  _target_: phytorch.links.StreamLink
  n: ${n}
  metrics: [mse, ber]

learner: # the receiver that is trained
  _target_: phytorch.links.curves.stream.sliding_receiver
  keep: ${keep}
  equalizer:
    _target_: phytorch.equalization.DataModelEqualizer
    model: '@${model}'
    loading: ${loading}
    window:
      _target_: phytorch.design.trainable_model_window
      model: '@${model}'
      start: '@${model}_window' # null is rectangular
      train_loading: true

curve:
  designed: # the window of the closed form
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    equalizer:
      _target_: phytorch.equalization.DataModelEqualizer
      model: '@${model}'
      window: '@${model}_window'
      loading: ${loading}
  trained: # the trained window
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    equalizer:
      _target_: phytorch.equalization.DataModelEqualizer
      model: '@${model}'
      window: '@design.result.window'
      loading: ${loading}

plot:
  subject: Single-carrier window
  labels:
    designed: Closed-form design
    trained: Trained
