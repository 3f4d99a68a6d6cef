# @package design
# For sc_window_training.
defaults:
  - mse

blocks: 64
link:
  _target_: phytorch.links.StreamLink
  n: ${n}
