# @package design
_target_: phytorch.design.BandError
band: ${band}
window:
  _target_: phytorch.design.cosine_window
  n: '@waveform.size'
  order: ${band}
  train_loading: false
