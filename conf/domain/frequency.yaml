# @package _global_
# The pilots lie among the subcarriers of a static channel, whose taps are the unknowns.
null_tones: 56
channel:
  doppler: 0
bem:
  kind: poly
  order: 0
