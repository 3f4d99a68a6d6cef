# @package _global_
# The receiver windows that confine ICI to 4, 8 and 20 neighbours
# Topic: Channels, hardware and theory
#
# See Tang 2007, Fig. 3.3.
defaults:
  - /shared/window

snr_db: null
band: [4, 8, 20] # the diagonals beside the main one
sweep: [band]
plot:
  x: sample
  subject: Receiver windows
  labels:
    window: Window

window:
  band: ${band}
  order: null

curve:
  window:
    _target_: phytorch.links.curves.closed_forms.window_shape
