# @package _global_
# A rehearsal of cluster=slurm on this machine: all jobs start at once, and are requeued alike.
defaults:
  - override /hydra/launcher: submitit_local

hydra:
  mode: MULTIRUN
  launcher:
    timeout_min: 240
    gpus_per_node: null # the jobs see no GPU unless this is set
