# @package _global_
# The window and the loading of a single-carrier data model, trained through its equalizer
#
# It starts from the designed window. model=odm trains that model's, and
# loss=data_model_cost minimises the closed form from a rectangular start.
defaults:
  - /shared/data_models
  - /shared/train
  - /loss: stream_mse
  - /optimizer: lbfgs
  - /schedule: constant

snr_db: 30
model: edm # or odm
keep: 32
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
  designed:
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    equalizer:
      _target_: phytorch.equalization.DataModelEqualizer
      model: '@${model}'
      window: '@${model}_window'
      loading: ${loading}
  trained:
    _target_: phytorch.links.curves.stream.sliding_curve
    keep: ${keep}
    equalizer:
      _target_: phytorch.equalization.DataModelEqualizer
      model: '@${model}'
      window: '@design.result.window'
      loading: ${loading}
