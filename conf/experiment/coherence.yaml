# @package _global_
# A channel's delay spread, coherence, correlations and widest pilot spacings, in closed form
#
# Senol 2006, chapter 2, and Lam 2007, eq. 2.47, on ETU with LTE's numerology at 10 MHz.
n: 1024
cp: 72
carrier_hz: 2e9
snr_db: null

channel:
  profile: etu
  interpolation: nearest # a sinc would add to the delays
  speed_kmh: 160

curve:
  scales:
    _target_: phytorch.links.curves.channel.coherence
  tones:
    _target_: phytorch.links.curves.channel.tone_correlation
    n: ${n}
    count: 48
  blocks:
    _target_: phytorch.links.curves.channel.block_correlation
    count: 28
