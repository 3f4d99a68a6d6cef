# @package _global_
per_tone: false # true makes the closed forms give tone_error, the nmse of each subcarrier
waveform: null

link:
  _target_: phytorch.links.GridLink
  metrics: [nmse]
  n_rx: 1 # receive antennas
  rx_correlation: 0
