# @package _global_
# Four waveforms against speed, coded and with equally many pilots
# Topic: Waveforms compared
#
# The channel is TDL-C, and the receivers estimate it. The iterative curves have the decoder in the
# loop, and estimate the channel again from its output.
defaults:
  - waveforms
  - override /code: convolutional

snr_db: 10
sweep: [channel.speed_kmh]
carrier_hz: 28e9
metrics: [fer, nmse]

mc:
  blocks: 2000
  rel_error: null

channel:
  profile: tdl_c
  delay_spread_ns: 100
  sinc_margin: 2
  rolloff: 0.2
  speed_kmh: [30, 120, 300, 500]

waveform:
  doppler_bins: 4 # few enough for the guard to span them all

pilots:
  _target_: phytorch.links.curves.waveform.embedded_pilots
  _partial_: true
  count: 64
  impulses: null
  power: 1.0
