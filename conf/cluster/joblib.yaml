# @package _global_
# The jobs of a multirun run side by side on this machine, and divide its cores.
defaults:
  - override /hydra/launcher: joblib

hydra:
  mode: MULTIRUN
  launcher:
    n_jobs: -1 # one for each core
