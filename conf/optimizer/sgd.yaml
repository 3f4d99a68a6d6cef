# @package train
steps: 300 # of the training
fresh_draws: true
optimizer:
  _target_: torch.optim.SGD
  _partial_: true
  lr: 0.001 # the learning rate
  momentum: 0.9
