# @package _global_
# Peaks, spectra and back-off of OFDM and of a single carrier with pilots, and pilot selection
#
# Lam 2007, Figs. 4.3-5 and chapter 7.
defaults:
  - /shared/uplink_frame
  - /parameters: set_1

snr_db: null
curves: [ofdm, fet, fdspt, single_carrier]
measure: ccdf # per sample; block_ccdf, psd, out_of_band, backoff_db
thresholds_db: [2, 3, 4, 5, 5.5, 6, 6.5, 7, 7.5, 8, 8.5, 9, 9.5, 10]
edge: 0.6 # bandwidths from the centre, beyond which power is out of band
limit: 1e-4 # the share of it that backoff_db allows

plot:
  x: threshold_db

mc:
  blocks: 400
  min_blocks: 32

pilots:
  spacing: 7

selection:
  _target_: phytorch.waveform.PilotSelector
  _partial_: true
  family: chu_shifts # chu_roots, walsh
  count: 16
  rule: peak # or sse
  kappa: 0.9
  backoff_db: 7

curve:
  ofdm:
    <<: &measured
      _target_: phytorch.links.EmissionLink
      measure: ${measure}
      thresholds_db: ${thresholds_db}
      edge: ${edge}
      limit: ${limit}
      smoothness: ${impairments.smoothness}
    precoding: false
  fet:
    <<: *measured
    scheme: fet
  fdspt:
    <<: *measured
    scheme: fdspt
  single_carrier:
    <<: *measured
    scheme: none
  selected:
    <<: *measured
    selector: '@selection'
