# @package _global_
# A Slurm job array. A job that runs out of time is queued again, and continues from its checkpoint.
defaults:
  - override /hydra/launcher: submitit_slurm

hydra:
  mode: MULTIRUN
  launcher:
    partition: null
    account: null
    timeout_min: 240
    max_num_timeout: 100
    cpus_per_task: 4
    gpus_per_node: null
    mem_gb: 16
    array_parallelism: 64
