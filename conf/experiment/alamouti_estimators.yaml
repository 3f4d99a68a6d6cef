# @package _global_
# The same estimators behind Alamouti's code in frequency or in time
#
# Senol 2006, Figs. 4.3-4.6. pilots.code=time gives the space-time code.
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
  approximate:
    _target_: phytorch.links.curves.grid.approximate_alamouti_ser
