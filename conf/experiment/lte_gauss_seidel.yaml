# @package _global_
# An iterative LTE channel estimator, beside the LMMSE that it approaches
# Topic: Pilot grids, LTE estimators and transmit diversity
#
# Its Gauss-Seidel sweeps start from the estimate of the symbol before, as in Ancora 2010, Fig.
# 2.10.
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

plot:
  subject: LTE estimators
