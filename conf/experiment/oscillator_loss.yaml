# @package _global_
# The SNR that a frequency offset or phase noise costs
# Topic: Channels, hardware and theory
#
# The theory, for OFDM and a single carrier, is that of Lam 2007, eqs. 2.5 and 2.6, which hold for
# small losses. For phase noise, set impairments.frequency_offset=0 and sweep impairments.linewidth.
defaults:
  - /pilots: none

snr_db: 20
sweep: [impairments.frequency_offset]

channel:
  profile: awgn

impairments:
  frequency_offset: [0.002, 0.005, 0.01, 0.02, 0.05]

mc:
  blocks: 1000

link:
  _target_: phytorch.links.BlockLink

curve:
  ofdm: # the simulated loss
    _target_: phytorch.links.curves.impairment.SnrLoss
  ofdm_theory:
    <<: &theory
      _target_: phytorch.links.curves.impairment.oscillator_loss
      n: ${n}
      frequency_offset: ${impairments.frequency_offset}
      linewidth: ${impairments.linewidth}
  single_carrier_theory:
    <<: *theory
    single_carrier: true

plot:
  subject: Oscillator errors
  labels:
    ofdm: OFDM
    single_carrier_theory: Single carrier (theory)
