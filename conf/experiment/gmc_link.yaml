# @package _global_
# A coded uplink: frame errors with known and with estimated channels
# Topic: DFT-spread OFDM uplinks
#
# The frame is a generalised multicarrier (GMC) signal. See Lam 2007, Figs. 5.10-13 and table 5.2,
# scenario A.
defaults:
  - /shared/uplink
  - /parameters: set_2a
  - override /code: convolutional

snr_db: [7, 8, 9, 10, 11, 12]
curves: [perfect_csi, wiener, decoder]

mc:
  rel_error: 0.2

link:
  metrics: [fer, ber]

plot:
  subject: Coded uplink
