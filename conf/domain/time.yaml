# @package _global_
# The pilots lie among the samples of one fading tap.
waveform:
  kind: single_carrier
channel:
  n_taps: 1
  doppler: 0.002
bem:
  kind: oce
  order: 4
  oversampling: 4
