# @package _global_
# The receiver windows that are designed for three band widths
#
# Tang 2007, Fig. 3.3.
defaults:
  - /shared/window

snr_db: null
band: [4, 8, 20]
sweep: [band]
plot:
  x: sample

window:
  band: ${band}
  order: null

curve:
  window:
    _target_: phytorch.links.curves.closed_forms.window_shape
