# @package _global_
# The SNR that a power amplifier costs OFDM, against its back-off
# Topic: Channels, hardware and theory
#
# The theory is Bussgang's decomposition, from Ancora 2010, eqs. 1.10-16. Set impairments.clip_db to
# add a clipper.
defaults:
  - /pilots: none

n: 1024
snr_db: 20
sweep: [impairments.backoff_db]

channel:
  profile: awgn

impairments:
  backoff_db: [0, 2, 4, 6, 8, 10]

mc:
  blocks: 1000

link:
  _target_: phytorch.links.BlockLink

curve:
  ofdm: # the simulated loss
    _target_: phytorch.links.curves.impairment.SnrLoss
  ofdm_theory:
    _target_: phytorch.links.curves.impairment.amplifier_loss

plot:
  subject: OFDM through an amplifier
  labels:
    ofdm: OFDM
