# @package _global_
# Gauss-Seidel sweeps that start from the last estimate, against the MMSE that they approach
#
# Ancora 2010, Fig. 2.10.
defaults:
  - /shared/lte

curves:
  [gauss_seidel, diagonal, mmse, regularized, gauss_seidel_theory, diagonal_theory, mmse_theory,
  regularized_theory]

mc:
  blocks: 400

channel:
  speed_kmh: 160

grid:
  _target_: phytorch.waveform.repeated_grid
  grid: '@pilots'
  count: 10
  period: 3840 # samples: 0.25 ms at 10 MHz
  settle: 8 # symbols that are not scored
