# @package train
# A quasi-Newton method, for few parameters in a narrow valley. All steps see the same realisations.
steps: 20 # of the training
fresh_draws: false
optimizer:
  _target_: torch.optim.LBFGS
  _partial_: true
  lr: 1.0 # the learning rate
  max_iter: 10 # in each step
  max_eval: 25
  line_search_fn: strong_wolfe
  tolerance_grad: 1e-7
  tolerance_change: 1e-11
