# @package _global_
# Mutual information of the preconditioned receivers after one to three iterations
#
# Ancora 2010, Figs. 3.13-3.15, at 0.256 subcarrier spacings.
defaults:
  - ici_receivers

iterations: [1, 2, 3]
curves: [mmse, id_p_it, p_it_zf, fixed_complexity]
sweep: [iterations]
plot:
  panels: iterations
channel:
  doppler: 0.002
mc:
  blocks: 100

link:
  metrics: [mutual_information]
