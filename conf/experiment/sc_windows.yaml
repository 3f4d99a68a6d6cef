# @package _global_
# The shapes of the receiver windows that sc_equalizers uses
# Topic: Single carrier without a guard
#
# They are designed for several weights of the interference between blocks, as in Tang 2007, Figs.
# 6.5 and 6.6.
defaults:
  - /shared/data_models

snr_db: null
theta: [0, 0.1, 1]
sweep: [theta]
plot:
  x: sample
  subject: Single-carrier windows
  labels:
    odm: Original data model
    edm: Extended data model

curve:
  odm: # the window of the original data model
    _target_: phytorch.links.curves.stream.applied_window
    model: '@odm'
    window: '@odm_window'
  edm: # the window of the extended data model
    _target_: phytorch.links.curves.stream.applied_window
    model: '@edm'
    window: '@edm_window'
