# @package _global_
# Spreading codes against interleaved subcarriers, with many users
# Topic: DFT-spread OFDM uplinks
#
# Direct-sequence code-division multiple access (CDMA) meets interleaved frequency-division multiple
# access (IFDMA), also with several antennas and imperfect oscillators. As in Lam 2007, appendix B,
# a block holds 16 symbols at 19.2 Mchip/s.
n: 1024 # chips
cp: 230
subcarrier_spacing_hz: 18750
modulation: bpsk
snr_db: 20
spreading: 64 # chips for each symbol
users: [1, 8, 16, 32, 48, 56, 64]
n_rx: 1 # receive antennas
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
  cdma: # each user has a spreading code
    <<: &shared
      _target_: phytorch.links.MultiuserLink
      n: ${n}
      cp: ${cp}
      spreading: ${spreading}
      users: ${users}
      n_rx: ${n_rx}
      metrics: ${metrics}
    scheme: cdma
  ifdma: # each user has interleaved subcarriers
    <<: *shared
    scheme: ifdma
  ifdma_theory:
    _target_: phytorch.links.chains.multiuser.ifdma_theory
    n: ${n}
    spreading: ${spreading}
    frequency_offset: ${impairments.frequency_offset}
    linewidth: ${impairments.linewidth}

plot:
  subject: Multi-user uplink
  labels:
    cdma: DS-CDMA
    ifdma: IFDMA
