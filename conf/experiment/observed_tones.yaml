# @package _global_
# Channel error against the number of subcarriers observed around the pilots
# Topic: OFDM on fast channels
#
# The margin is -B_c of Tang 2007, Figs. 4.5-4.7. For those three figures, set curves to
# [lmmse,lmmse_theory], [ls,ls_theory] and [blue,blue_theory]. The last is slow on many subcarriers,
# and mc.blocks=64 is enough for it.
defaults:
  - ofdm_estimators

curves: [lmmse, lmmse_theory]
snr_db: [10, 20, 30, 40]
margin: [-2, -1, 0, 1, 2, 3, 5, 8, 12, 16] # subcarriers observed on each side of a cluster
exact_bem: true
sweep: [margin, channel.doppler]
plot:
  x: margin
  panels: channel.doppler
  subject: OFDM estimators
channel:
  doppler: [0.0008, 0.004]
mc:
  blocks: 500
  rel_error: null

ls:
  margin: ${margin}
lmmse:
  margin: ${margin}
  doppler: null
blue:
  margin: ${margin}

link:
  metrics: [bem_mse]
