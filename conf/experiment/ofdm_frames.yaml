# @package _global_
# One channel estimate over eight OFDM blocks, for four layouts of pilots
# Topic: OFDM on fast channels
#
# For Tang 2007, Figs. 5.3-5.6, set channel.n_taps to 4 or 16 and link.metrics to [nmse] or [ber].
defaults:
  - /estimator: blue
  - /equalizer: exact

n: 64
margin: ${n} # the estimator observes all subcarriers
blue_iterations: 6
snr_db: [0, 10, 20, 30, 40]
sweep: [pilots.scheme, channel.doppler]
plot:
  panels: channel.doppler
  subject: OFDM frame
  labels:
    estimated: Estimated channel
channel:
  profile: uniform
  n_taps: 4
  doppler: [0.0008, 0.004]
mc:
  blocks: 64
  min_blocks: 32
  rel_error: 0.1

pilots:
  _target_: phytorch.waveform.frame_pilots
  scheme: [comb, block, mixed, single]
  blocks: null # these five default to the scheme's
  count: null
  width: null
  shift: null
  scored: null
  power: 1.0

bem:
  _target_: phytorch.links.matched_frame_bem
  kind: oce
  order: null # null follows the Doppler shift
  oversampling: 2

equalizer:
  _partial_: true
frame_equalizer:
  _target_: phytorch.equalization.FrameEqualizer

link:
  _target_: phytorch.links.BlockLink
  metrics: [nmse]

curve:
  estimated: # the chosen estimator and equalizer
    _target_: phytorch.links.Receiver
    equalizer: '@frame_equalizer'
  estimated_theory:
    _target_: phytorch.links.curves.closed_forms.EstimatorError
    metrics: ${link.metrics}
