# @package _global_
# The original (odm) and the extended data model (edm) of Tang 2007, section 6.5, with their
# windows. Both have a DFT of size `n`.
band: 2 # Q, the diagonals beside the main one
guard: 0 # L_z, the samples between two blocks
guard_kind: zero # or known, cyclic
theta: 0 # the weight of the interference between blocks in the design of the windows
edm_length: null # N, the samples that the extended model receives; null means 158 for n=256
edm_kind: edm # as in Tang 2007; edm_paper is the form of Tang and Leus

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
