# @package _global_
# Detectors for Alamouti's code on a channel that differs between its two slots
#
# Ancora 2010, Fig. 3.19. A trial holds 128 codewords, each on its own gains.
modulation: bpsk
rho: 0.5 # correlation of the two slots; write a complex one as "0.8+0.1j"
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
  mf:
    _target_: phytorch.equalization.PairDetector
    method: mf
  zf:
    _target_: phytorch.equalization.PairDetector
    method: zf
  df:
    _target_: phytorch.equalization.PairDetector
    method: df
  odf:
    _target_: phytorch.equalization.PairDetector
    method: odf
  pdf:
    _target_: phytorch.equalization.PairDetector
    method: pdf
  lr_zf:
    _target_: phytorch.equalization.PairDetector
    method: lr_zf
  lr_df:
    _target_: phytorch.equalization.PairDetector
    method: lr_df
  lr_pdf:
    _target_: phytorch.equalization.PairDetector
    method: lr_pdf
  ml:
    _target_: phytorch.equalization.PairDetector
    method: ml
  zf_theory:
    _target_: phytorch.links.chains.alamouti.alamouti_theory
    kind: zf
    rho: ${rho}
    n_rx: ${link.n_rx}
  ml_lower:
    _target_: phytorch.links.chains.alamouti.alamouti_theory
    kind: ml_lower
    rho: ${rho}
    n_rx: ${link.n_rx}
  ml_upper:
    _target_: phytorch.links.chains.alamouti.alamouti_theory
    kind: ml_upper
    rho: ${rho}
    n_rx: ${link.n_rx}
