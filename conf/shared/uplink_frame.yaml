# @package _global_
# One user's frame. A set of `parameters` gives its sizes.
precoding: true # false is OFDM
alpha: 0 # what is left of the data under a superimposed pilot
waveform: null

allocation:
  _target_: phytorch.waveform.Allocation
  n: ${n}
  users: 1
  width: null # tones in a row; 1 is IFDMA
  tones: null # or a list for each user

pilots:
  _target_: phytorch.waveform.TonePilots
  scheme: fet # fdspt, tdm, none
  spacing: 4
  offsets: [0]
  blocks: null # all
  alpha: ${alpha}
  beta: 1
  root: 1
  guard: null # of tdm

frame:
  _target_: phytorch.waveform.Multicarrier
  precoding: ${precoding}
  user: 0
  frames: 1
  frame_period: null # blocks; 24 is half duplex
  cp:
    _target_: phytorch.links.matched.prefix_samples
    n: ${n}
    subcarrier_spacing_hz: ${subcarrier_spacing_hz}
    prefix_ns: ${prefix_ns}
    cp: ${cp}
