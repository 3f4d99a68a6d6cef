# @package _global_
# The distribution of OFDM's peak-to-average power ratio
# Topic: Channels, hardware and theory
#
# See Ancora 2010, Fig. 1.6.
defaults:
  - /pilots: none

n: [16, 32, 64, 128, 256, 1024]
snr_db: null
thresholds_db: [4, 5, 6, 7, 8, 9, 10, 11, 12] # above the mean power
sweep: [n]
plot:
  x: threshold_db
  subject: Peak power of OFDM
  labels:
    papr: OFDM
channel:
  profile: awgn
mc:
  blocks: 100000

link:
  _target_: phytorch.links.BlockLink

curve:
  papr: # the simulated probability of exceeding each threshold
    _target_: phytorch.links.curves.measures.PeakPower
    thresholds_db: ${thresholds_db}
  papr_theory:
    _target_: phytorch.links.curves.closed_forms.peak_power
    n: ${n}
    thresholds_db: ${thresholds_db}
