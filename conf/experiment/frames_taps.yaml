# @package _global_
# Channel estimates over eight blocks against the length of the channel
# Topic: OFDM on fast channels
#
# This is ofdm_frames at 40 dB, as in Tang 2007, Fig. 5.8, whose L is the number of taps less one.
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

plot:
  subject: OFDM frame
