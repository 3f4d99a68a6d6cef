# @package _global_
# The frame and the channel of most papers on OTFS.
defaults:
  - /equalizer@iterative: iterative

n: 64 # subcarriers, which are the delay bins of OTFS
subcarrier_spacing_hz: 15e3
carrier_hz: 4e9

waveform:
  _partial_: true
  symbols: 16 # in a frame, which are the Doppler bins of OTFS

channel:
  profile: eva
  speed_kmh: 500
  interpolation: nearest
  one_shift_per_path: true

iterative:
  _partial_: true
