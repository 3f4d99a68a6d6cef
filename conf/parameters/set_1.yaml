# @package _global_
# Lam 2007, tables 2.1 and 2.2.
n: 826
carrier_hz: 5e9
subcarrier_spacing_hz: 19673.1235
prefix_ns: 5000

channel:
  profile: urban_macro_18
  doppler: 1.994e-5 # 70 km/h

frame:
  blocks: 10
  oversampling: 12
  rolloff: 0.053
