# @package _global_
# LTE channel estimates from the pilots within one user's resource blocks
# Topic: Pilot grids, LTE estimators and transmit diversity
#
# These are the UE-specific reference signals of Ancora 2010, section 2.2.2. The cell's own pilots
# only leave their resource elements empty.
defaults:
  - lte_subframe

curves: [linear, mmse, joint, perfect_csi, linear_theory, mmse_theory, joint_theory]

grid:
  _target_: phytorch.waveform.lte_ue_grid
  n: ${n}
  first_block: 0
  blocks: 6
  rnti: 1
  prefix: ${pilots.prefix}
  ports: ${pilots.ports}
  cell_id: ${pilots.cell_id}

plot:
  subject: LTE with one user's pilots
