# @package _global_
# Detectors for two transmit antennas when the channel changes within the code
# Topic: Pilot grids, LTE estimators and transmit diversity
#
# The code is Alamouti's, as in Ancora 2010, Fig. 3.19. A trial holds 128 codewords, each on its own
# gains.
modulation: bpsk
rho: 0.5 # the correlation of the channel between the two halves of a codeword; may be "0.8+0.1j"
snr_db: [0, 5, 10, 15, 20, 25, 30]

mc:
  blocks: 4000

channel: null
waveform: null

link:
  _target_: phytorch.links.AlamoutiLink
  rho: ${rho}
  codewords: 128
  n_rx: 1
  metrics: [ber]

curve:
  mf: # the matched filter
    _target_: phytorch.equalization.PairDetector
    method: mf
  zf: # zero forcing
    _target_: phytorch.equalization.PairDetector
    method: zf
  df: # decision feedback
    _target_: phytorch.equalization.PairDetector
    method: df
  odf: # decision feedback that starts with the stronger symbol
    _target_: phytorch.equalization.PairDetector
    method: odf
  pdf: # decision feedback in both orders at once
    _target_: phytorch.equalization.PairDetector
    method: pdf
  lr_zf: # zf after lattice reduction
    _target_: phytorch.equalization.PairDetector
    method: lr_zf
  lr_df: # df after lattice reduction
    _target_: phytorch.equalization.PairDetector
    method: lr_df
  lr_pdf: # pdf after lattice reduction
    _target_: phytorch.equalization.PairDetector
    method: lr_pdf
  ml: # maximum likelihood
    _target_: phytorch.equalization.PairDetector
    method: ml
  zf_theory:
    _target_: phytorch.links.chains.alamouti.alamouti_theory
    kind: zf
    rho: ${rho}
    n_rx: ${link.n_rx}
  ml_lower: # a lower bound on ml
    _target_: phytorch.links.chains.alamouti.alamouti_theory
    kind: ml_lower
    rho: ${rho}
    n_rx: ${link.n_rx}
  ml_upper: # an upper bound on ml
    _target_: phytorch.links.chains.alamouti.alamouti_theory
    kind: ml_upper
    rho: ${rho}
    n_rx: ${link.n_rx}

plot:
  subject: Alamouti's code
  labels:
    mf: Matched filter
    zf: Zero forcing (ZF)
    df: Decision feedback (DF)
    odf: Ordered DF
    pdf: Parallel DF
    lr_zf: Lattice reduction, ZF
    lr_df: Lattice reduction, DF
    lr_pdf: Lattice reduction, parallel DF
    ml: Maximum likelihood (ML)
    ml_lower: Lower bound on ML
    ml_upper: Upper bound on ML
