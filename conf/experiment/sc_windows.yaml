# @package _global_
# The windows of the single-carrier data models, for several weights of the interference
#
# Tang 2007, Figs. 6.5 and 6.6.
defaults:
  - /shared/data_models

snr_db: null
theta: [0, 0.1, 1]
sweep: [theta]
plot:
  x: sample

curve:
  odm:
    _target_: phytorch.links.curves.stream.applied_window
    model: '@odm'
    window: '@odm_window'
  edm:
    _target_: phytorch.links.curves.stream.applied_window
    model: '@edm'
    window: '@edm_window'
