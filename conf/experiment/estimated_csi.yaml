# @package _global_
# BER of the banded equalizer behind each estimator, on a slow and a fast channel
#
# Tang 2007, Fig. 4.10, as printed. equalizer.loading=auto gives the sound form.
defaults:
  - ofdm_estimators
  - override /equalizer: banded

band: 8
curves: [ls, lmmse, blue, cce, perfect_csi]
count_csi_error: false
sweep: [channel.doppler]
plot:
  panels: channel.doppler
channel:
  doppler: [0.0008, 0.004]
mc:
  min_blocks: 200
  rel_error: 0.1

equalizer:
  loading: 0

link:
  metrics: [ber]

curve:
  ls:
    count_csi_error: ${count_csi_error}
  lmmse:
    count_csi_error: ${count_csi_error}
  blue:
    count_csi_error: ${count_csi_error}
  cce:
    count_csi_error: ${count_csi_error}
  perfect_csi:
    _target_: phytorch.links.Receiver
