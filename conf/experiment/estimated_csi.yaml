# @package _global_
# Bit errors of the banded equalizer behind each channel estimator
# Topic: OFDM on fast channels
#
# This is Tang 2007, Fig. 4.10, on a slow and a fast channel, with the equalizer as it is printed
# there. With equalizer.loading=auto it also allows for the interference outside its band.
defaults:
  - ofdm_estimators
  - override /equalizer: banded

band: 8 # the diagonals beside the main one that the equalizer keeps
curves: [ls, lmmse, blue, cce, perfect_csi]
count_csi_error: false # true makes the equalizer count the error of the estimate as noise
sweep: [channel.doppler]
plot:
  panels: channel.doppler
  subject: OFDM with estimated channels
  labels:
    perfect_csi: Perfect CSI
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
  perfect_csi: # the receiver knows the channel
    _target_: phytorch.links.Receiver
