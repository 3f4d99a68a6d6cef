# @package _global_
# The frame estimators against the channel's length, at 40 dB
#
# Tang 2007, Fig. 5.8. Its L is one less than the number of taps.
defaults:
  - ofdm_frames

snr_db: 40
sweep: [channel.n_taps, pilots.scheme, channel.doppler]
channel:
  n_taps: [4, 8, 9, 12, 16]
pilots:
  scheme: [comb, block, mixed]
mc:
  blocks: 32
