# @package _global_
# The estimators of kl_estimators with two transmit antennas
# Topic: Pilot grids, LTE estimators and transmit diversity
#
# The antennas send Alamouti's code across subcarriers, or with pilots.code=time across symbols. See
# Şenol 2006, Figs. 4.3-4.6.
defaults:
  - kl_estimators

n: 512
snr_db: [0, 4, 8, 12, 16, 20, 24, 28]
curves: [kl, ml, sequential, perfect_csi, bound, approximate, kl_theory, ml_theory, sequential_theory]

mc:
  blocks: 2000

channel:
  n_taps: 20
  doppler: 2.56e-5 # 100 Hz

pilots:
  spacing: 10
  code: frequency

curve:
  approximate: # the approximate symbol error rate of Şenol 2006
    _target_: phytorch.links.curves.grid.approximate_alamouti_ser

plot:
  subject: Estimators behind Alamouti's code
  labels:
    approximate: Approximation
