# @package _global_
# A 5G NR uplink slot at 500 km/h: block errors of four receivers against SNR
# Topic: 5G NR and LTE slots
#
# The slot carries the standard's pilots and LDPC code, and two antennas receive it.
# docs/guides/nr.md explains the keys and the receivers.
defaults:
  - /shared/slot

snr_db: [14, 15, 16, 17, 18, 19, 20, 22, 24]
n: null # the FFT size; null follows from the resource blocks
modulation: null # nr.mcs sets it
waveform: null

nr:
  _target_: phytorch.links.NrTransmitter
  resource_blocks: 52 # of 12 subcarriers each
  mcs: 24 # the modulation and coding scheme of 3GPP TS 38.214
  mcs_table: 1 # the table of that standard in which mcs is looked up
  layers: 1 # of each user
  users: 1 # that share the same resource elements
  transmissions: 1 # the most for one block (hybrid ARQ), with the redundancy versions 0, 2, 3, 1
  transform_precoding: false # true is DFT-spread OFDM
  alamouti: false # true sends one layer from two antennas, which the standard does not
  dmrs: # the pilots: NR's demodulation reference signal
    type: 1 # 1 has pilots on every second subcarrier, and 2 on two of every six
    additional: 3 # symbols with pilots after the first
    length: 1 # 1 for single symbols with pilots, 2 for pairs
    mapping: A # A places the pilots from the start of the slot, and B from start_symbol
    first_symbol: 2
    groups_without_data: 2 # groups of pilot subcarriers that carry no data
    ports: null # null means 0, 1, ...
  ptrs: false # phase-tracking pilots: true, or as in '+nr.ptrs={every_block:4,every_symbol:2}'
  slot_design: null # a file of experiment=slot_design, in place of dmrs and ptrs
  start_symbol: 0 # the first symbol of the slot that is used
  symbols: null # null runs to the end of the slot
  slot_number: 0
  extended_prefix: false # true takes the extended cyclic prefix
  cell_id: 0
  rnti: 1 # the user's identifier, which seeds the scrambling
  iterations: null # of the LDPC decoder; null means 20, or 30 on base graph 2
  n: ${n}
  subcarrier_spacing_hz: ${subcarrier_spacing_hz}
  carrier_hz: ${carrier_hz}

transmitter: '@nr'
slot: '@nr.slot'
constellation: '@nr.constellation'

channel:
  profile: tdl_c
  delay_spread_ns: 300
  speed_kmh: 500
  n: '@slot.n'

impairments:
  n: '@slot.n'

link:
  metrics: [bler, throughput]
  transmissions: '@nr.transmissions'
  interval: 8 # slots between two transmissions of a block

target:
  _target_: phytorch.run.display.targets.Target
  metric: bler
  value: 0.1 # the run reports where each curve crosses this value

plot:
  subject: 5G NR uplink
