# @package _global_
# Channel estimates over eight blocks against the Doppler shift
# Topic: OFDM on fast channels
#
# This is ofdm_frames at 40 dB, as in Tang 2007, Fig. 5.7.
defaults:
  - ofdm_frames

snr_db: 40
sweep: [channel.doppler, pilots.scheme, channel.n_taps]
plot:
  panels: channel.n_taps
  subject: OFDM frame
channel:
  n_taps: [4, 16]
  doppler: [0.0008, 0.002, 0.0025, 0.004]
pilots:
  scheme: [comb, block, mixed]
mc:
  blocks: 32
