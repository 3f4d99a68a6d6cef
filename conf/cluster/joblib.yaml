# @package _global_
# The jobs of a multirun run side by side on this machine, and divide its cores and GPUs.
defaults:
  - override /hydra/launcher: joblib

hydra:
  mode: MULTIRUN
  job:
    env_set:
      LOCAL_RANK: ${hydra:job.num} # the jobs take the GPUs in turn
  launcher:
    n_jobs: -1 # one for each core
