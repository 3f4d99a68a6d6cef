# @package design
# For sc_window_training: the closed form that the designed windows minimise.
_target_: phytorch.design.DataModelCost
model: '@${model}'
theta: ${theta}
window:
  _target_: phytorch.design.trainable_model_window
  model: '@${model}'
  train_loading: false
