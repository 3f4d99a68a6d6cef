# @package _global_
# LTE channel estimates over a whole subframe at speed, and the bit errors
# Topic: Pilot grids, LTE estimators and transmit diversity
#
# Filters across time follow the channel from one symbol with pilots to the next.
defaults:
  - /shared/lte

snr_db: [0, 10, 20, 30]
curves:
  [linear, mmse, wiener, kalman, joint, perfect_csi, linear_theory, mmse_theory, wiener_theory,
  kalman_theory, joint_theory]

mc:
  blocks: 400

channel:
  speed_kmh: 160

pilots:
  symbols: null

link:
  metrics: [nmse, ber]

plot:
  subject: LTE subframe
