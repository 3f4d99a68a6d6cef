# @package train
steps: 300 # of the training
fresh_draws: true
optimizer:
  _target_: torch.optim.Adam
  _partial_: true
  lr: 0.02 # the learning rate
  betas: [0.9, 0.99]
