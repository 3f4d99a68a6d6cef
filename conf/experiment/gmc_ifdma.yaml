# @package _global_
# Users on interleaved subcarriers, with estimates over one frame or several
# Topic: DFT-spread OFDM uplinks
#
# This is interleaved frequency-division multiple access (IFDMA) with pilots in two whole blocks.
# See Lam 2007, Figs. 6.7 and 6.14: half duplex, and design C.
defaults:
  - gmc_link
  - override /parameters: set_2b

snr_db: [6, 8, 10, 12, 14]
sweep: [frame.frames]

mc:
  blocks: 1000

allocation:
  users: 32
  width: 1

frame:
  frames: [1, 4]
  frame_period: 24

pilots:
  spacing: 1

across:
  delay_ns: 3200
  taps: 1

along:
  speed_kmh: 100

smoothing:
  taps: 1

link:
  metrics: [fer, nmse]

plot:
  subject: IFDMA uplink
