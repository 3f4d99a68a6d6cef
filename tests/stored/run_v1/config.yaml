out: run_v1
seed: 0
device: auto
precision: single
backend: gloo
mat: false
snr_db:
- 0
- 10
ebno_db: null
curves: exact
sweep: []
plot:
  x: null
  panels: null
mc:
  _target_: phytorch.run.monte_carlo.MonteCarlo
  blocks: 300
  rel_error: null
  min_blocks: 200
  batch: null
  chunk: 128
  threads: null
n: 32
cp: null
null_tones: 0
modulation: qpsk
carrier_hz: 3500000000.0
subcarrier_spacing_hz: 15000.0
channel:
  _target_: phytorch.channel.make_channel
  profile: exponential
  n_taps: 2
  decay: 10
  doppler: 0.004
  speed_kmh: null
  doppler_spacings: null
  delay_spread_ns: null
  spectrum: jakes
  paths: null
  interpolation: sinc
  sinc_margin: 6
  rolloff: 0
  n: 32
  carrier_hz: 3500000000.0
  subcarrier_spacing_hz: 15000.0
impairments:
  _target_: phytorch.channel.make_impairments
  backoff_db: null
  smoothness: 2
  clip_db: null
  frequency_offset: 0
  offset_spread: 0
  timing_offset: 0
  linewidth: 0
  phase_variance: 0
  n: 32
constellation:
  _target_: phytorch.modem.Constellation
  modulation: qpsk
waveform:
  _target_: phytorch.links.matched_waveform
  kind: ofdm
  n: 32
  cp: null
  guard: cyclic
  rolloff: 0
  doppler_bins: null
  prefix: frame
  c1: null
  c2: null
link:
  _target_: phytorch.links.BlockLink
  metrics: ber
curve:
  one_tap:
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.OneTapEqualizer
  banded:
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.BandedEqualizer
      band: 8
      window: null
      loading: 0
  windowed:
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.BandedEqualizer
      band: 8
      loading: 0
  windowed_loaded:
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.BandedEqualizer
      band: 8
      loading: auto
  pcg:
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.PcgEqualizer
      iterations: 32
  exact:
    _target_: phytorch.links.Receiver
    equalizer:
      _target_: phytorch.equalization.ExactEqualizer
code: null
window:
  _target_: phytorch.design.make_window
  kind: exponential
  n: '@waveform.size'
  order: null
  band: 8
  parameter: null
  file: null
pilots:
  _target_: phytorch.waveform.PilotLayout
  n: 32
  nulls: 0
  file: null
band: 8
iterations: 32
record:
  format_version: 1
  device: cpu
  device_name: x86_64
  versions:
    phytorch: 0.1.0
    python: 3.11.7
    torch: 2.13.0+cpu
    numpy: 2.4.6
    scipy: 1.17.1
    numba: 0.68.1
    hydra-core: 1.3.8
  inputs: {}
  overrides:
  - out=run_v1
  - experiment=ofdm_equalizers
  - n=32
  - channel.n_taps=2
  - link.metrics=ber
  - snr_db=[0,10]
  - curves=exact
  - mc.chunk=128
  - mc.blocks=300
  - mc.rel_error=null
  choices:
    cluster: none
    experiment: ofdm_equalizers
    pilots: none
    code: none
  built:
  - channel: ChannelStatistics(n_taps=2, doppler=0.004)
    waveform: Ofdm(n=32, cp=1, rolloff=0)
    pilots: PilotLayout(n=32, pilots=0, nulls=0)
    constellation: Constellation(qpsk)
