# @package _global_
# Lam 2007, tables 2.3 and 2.4, value A.
n: 416
carrier_hz: 4.2e9
subcarrier_spacing_hz: 39062.5
prefix_ns: 3200

channel:
  profile: urban_macro_20
  doppler: 1.196e-5 # 50 km/h

frame:
  blocks: 12
  oversampling: 10
  rolloff: 0.083
