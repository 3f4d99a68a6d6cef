# @package _global_
# Mutual information of the ICI cancellers after one to three iterations
# Topic: OFDM on fast channels
#
# This is ici_receivers at a Doppler shift of 0.256 subcarrier spacings, as in Ancora 2010, Figs.
# 3.13-3.15.
defaults:
  - ici_receivers

iterations: [1, 2, 3]
curves: [mmse, id_p_it, p_it_zf, fixed_complexity]
sweep: [iterations]
plot:
  panels: iterations
  subject: ICI cancellation
channel:
  doppler: 0.002
mc:
  blocks: 100

link:
  metrics: [mutual_information]
