# @package _global_
# LTE's turbo code behind two channel estimators
# Topic: Pilot grids, LTE estimators and transmit diversity
#
# As in Ancora 2010, Fig. 2.9, a subframe holds one codeword of 4992 message bits, and two antennas
# receive it.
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

plot:
  subject: Coded LTE
