# @package train
steps: 300
fresh_draws: true
optimizer:
  _target_: torch.optim.SGD
  _partial_: true
  lr: 0.001
  momentum: 0.9
