# @package train
steps: 300
fresh_draws: true
optimizer:
  _target_: torch.optim.Adam
  _partial_: true
  lr: 0.02
  betas: [0.9, 0.99]
