# @package _global_
# The standard's uplink tests: our SNR at 70% throughput beside each limit
# Topic: 5G NR and LTE slots
#
# Each row is a test of 3GPP TS 38.104, which fixes the slot, the channel and the antennas.
defaults:
  - nr_link

row: [a3_10, a4_10, a5_10, a4_24, a3_14, a3_14_4rx, a5_14, a5_14_4rx, a5_11, a3_32]
prior: robust
curves: [ici_aware]
snr_db: '@requirement.snr_db'
subcarrier_spacing_hz: '@requirement.subcarrier_spacing_hz'
plot:
  x: snr_db
  subject: 5G NR requirements

mc:
  blocks: 160
  rel_error: null

requirement:
  _target_: phytorch.links.nr_requirements.nr_requirement
  row: ${row}

nr:
  resource_blocks: '@requirement.resource_blocks'
  mcs: '@requirement.mcs'
  layers: '@requirement.layers'
  transmissions: 4
  transform_precoding: '@requirement.transform_precoding'
  dmrs:
    additional: 1
    mapping: '@requirement.mapping'

channel:
  profile: '@requirement.profile'
  doppler_hz: '@requirement.doppler_hz'
  delay_spread_ns: null
  speed_kmh: null

link:
  metrics: [throughput]
  n_rx: '@requirement.n_rx'

target:
  metric: throughput
  value: 0.7
  limit: '@requirement.limit_db'
