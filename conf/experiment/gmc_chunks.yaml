# @package _global_
# Five users, each on chunks of 8 subcarriers by 12 blocks with four pilots
# Topic: DFT-spread OFDM uplinks
#
# See Lam 2007, Figs. 6.6 and 6.12-13.
defaults:
  - gmc_link

snr_db: [5, 10, 15, 20, 25]
curves: [perfect_csi, line, wiener, directed, decoder]

allocation:
  users: 5
  width: 8

pilots:
  spacing: 8
  offsets: [0, 7]

across:
  taps: 2

smoothing:
  taps: 8

link:
  metrics: [fer, nmse]

plot:
  subject: Uplink in chunks
