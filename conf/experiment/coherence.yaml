# @package _global_
# A channel's delay spread, coherence and widest pilot spacings
# Topic: Channels, hardware and theory
#
# These are the closed forms of Şenol 2006, chapter 2, and Lam 2007, eq. 2.47, on the ETU profile
# with LTE's numerology at 10 MHz.
n: 1024
cp: 72
carrier_hz: 2e9
snr_db: null

channel:
  profile: etu
  interpolation: nearest # a sinc would add to the delays
  speed_kmh: 160

curve:
  scales: # the delay spread, the coherence bandwidth and time, and the pilot spacings
    _target_: phytorch.links.curves.channel.coherence
  tones: # the correlation between subcarriers
    _target_: phytorch.links.curves.channel.tone_correlation
    n: ${n}
    count: 48
  blocks: # the correlation between blocks
    _target_: phytorch.links.curves.channel.block_correlation
    count: 28

plot:
  subject: Channel coherence
  labels:
    scales: Channel
    tones: Between subcarriers
    blocks: Between blocks
