# @package _global_
# Tang 2007, section 6.5: the two data models on one DFT size, `n`, and their windows.
band: 2 # Q, diagonals beside the main one
guard: 0 # L_z, samples between blocks
guard_kind: zero # known, cyclic
theta: 0 # weight of the inter-block interference in the windows' design
edm_length: null # N, samples that the EDM receives; null means 158 for n=256
edm_kind: edm # the thesis's, or edm_paper

cp: ${guard}
waveform: null
channel:
  n_taps: 31

odm:
  _target_: phytorch.equalization.DataModel
  kind: odm
  size: ${n}
  band: ${band}
  guard: ${cp}
  guard_kind: ${guard_kind}
edm:
  _target_: phytorch.equalization.DataModel
  kind: ${edm_kind}
  size: ${n}
  length: ${edm_length}
  band: ${band}
  guard: ${cp}
  guard_kind: ${guard_kind}

odm_window:
  _target_: phytorch.design.data_model_window
  model: '@odm'
  theta: ${theta}
  file: null # a saved design, in place of these keys
edm_window:
  _target_: phytorch.design.data_model_window
  model: '@edm'
  theta: ${theta}
  file: null
