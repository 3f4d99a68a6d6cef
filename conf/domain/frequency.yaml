# @package _global_
# Pilots among the tones of a channel that stands still. Its taps are the unknowns.
null_tones: 56
channel:
  doppler: 0
bem:
  kind: poly
  order: 0
