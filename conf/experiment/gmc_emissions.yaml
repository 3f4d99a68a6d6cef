# @package _global_
# Peak power, spectrum and amplifier back-off for each kind of pilot
# Topic: DFT-spread OFDM uplinks
#
# It compares OFDM with a single carrier, and also selects pilots for a low peak. See Lam 2007,
# Figs. 4.3-5 and chapter 7.
defaults:
  - /shared/uplink_frame
  - /parameters: set_1

snr_db: null
curves: [ofdm, fet, fdspt, single_carrier]
measure: ccdf # how often a sample exceeds a threshold; or block_ccdf, psd, out_of_band, backoff_db
thresholds_db: [2, 3, 4, 5, 5.5, 6, 6.5, 7, 7.5, 8, 8.5, 9, 9.5, 10] # above the mean power
edge: 0.6 # bandwidths from the centre, beyond which power is out of band
limit: 1e-4 # the share of power out of band that backoff_db allows

plot:
  x: threshold_db
  subject: Uplink emissions
  labels:
    ofdm: OFDM
    fet: Single carrier, pilots beside the data
    fdspt: Single carrier, superimposed pilots
    single_carrier: Single carrier, no pilots
    selected: Selected pilots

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
  rule: peak # the lowest peak; or sse, the least squared excess over saturation
  kappa: 0.9
  backoff_db: 7

curve:
  ofdm: # OFDM
    <<: &measured
      _target_: phytorch.links.EmissionLink
      measure: ${measure}
      thresholds_db: ${thresholds_db}
      edge: ${edge}
      limit: ${limit}
      smoothness: ${impairments.smoothness}
    precoding: false
  fet: # a single carrier with pilots between its data subcarriers
    <<: *measured
    scheme: fet
  fdspt: # a single carrier with pilots on top of its data
    <<: *measured
    scheme: fdspt
  single_carrier: # a single carrier without pilots
    <<: *measured
    scheme: none
  selected: # each block takes the pilot sequence that suits its data best
    <<: *measured
    selector: '@selection'
