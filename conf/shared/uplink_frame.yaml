# @package _global_
# One user's frame. A set of `parameters` gives its sizes.
precoding: true # a DFT before the subcarriers, which makes a single carrier; false is OFDM
alpha: 0 # the amplitude that the data keep under a superimposed pilot
waveform: null

allocation:
  _target_: phytorch.waveform.Allocation
  n: ${n}
  users: 1
  width: null # adjacent subcarriers of one user; 1 interleaves the users
  tones: null # or a list of subcarriers for each user

pilots:
  _target_: phytorch.waveform.TonePilots
  scheme: fet # fet: between the data subcarriers; fdspt: on top of them; tdm: in time; none
  spacing: 4 # subcarriers after which the pattern repeats
  offsets: [0]
  blocks: null # those that have pilots; null means all
  alpha: ${alpha}
  beta: 1 # the amplitude of the pilots
  root: 1 # of their Chu sequence
  guard: null # samples of cyclic prefix before tdm pilots

frame:
  _target_: phytorch.waveform.Multicarrier
  precoding: ${precoding}
  user: 0
  frames: 1
  frame_period: null # blocks from one frame to the next; 24 is half duplex
  cp:
    _target_: phytorch.links.matched.prefix_samples
    n: ${n}
    subcarrier_spacing_hz: ${subcarrier_spacing_hz}
    prefix_ns: ${prefix_ns}
    cp: ${cp}
