# @package _global_
# Lam 2007, tables 2.3 and 2.4, value B.
n: 1024
carrier_hz: 3.7e9
subcarrier_spacing_hz: 39062.5
prefix_ns: 3200

channel:
  profile: urban_macro_20
  doppler: 4.283e-6 # 50 km/h

frame:
  blocks: 12
  oversampling: 5
  rolloff: 0.055
