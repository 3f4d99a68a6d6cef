# @package _global_
# LTE's turbo code behind two channel estimators
#
# Ancora 2010, Fig. 2.9: one codeword of 4992 message bits in a subframe, and two receive antennas.
defaults:
  - /shared/lte
  - override /code: turbo

snr_db: [-5, -3, -1]
curves: [mismatched, simplified]

mc:
  blocks: 16

code:
  message_bits: 4992

pilots:
  symbols: null

link:
  metrics: [ber]
  n_rx: 2
