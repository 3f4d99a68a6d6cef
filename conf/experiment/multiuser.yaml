# @package _global_
# DS-CDMA against IFDMA, with many users, several antennas and imperfect oscillators
#
# Lam 2007, appendix B: 16 symbols in a block, at 19.2 Mchip/s.
n: 1024 # chips
cp: 230
subcarrier_spacing_hz: 18750
modulation: bpsk
snr_db: 20
spreading: 64
users: [1, 8, 16, 32, 48, 56, 64]
n_rx: 1
metrics: [mse]
sweep: [users]
curves: [cdma, ifdma] # ifdma_theory is for one user in white noise

mc:
  blocks: 1000

channel:
  profile: sui_5
  doppler: 0

waveform: null

curve:
  cdma:
    <<: &shared
      _target_: phytorch.links.MultiuserLink
      n: ${n}
      cp: ${cp}
      spreading: ${spreading}
      users: ${users}
      n_rx: ${n_rx}
      metrics: ${metrics}
    scheme: cdma
  ifdma:
    <<: *shared
    scheme: ifdma
  ifdma_theory:
    _target_: phytorch.links.chains.multiuser.ifdma_theory
    n: ${n}
    spreading: ${spreading}
    frequency_offset: ${impairments.frequency_offset}
    linewidth: ${impairments.linewidth}
