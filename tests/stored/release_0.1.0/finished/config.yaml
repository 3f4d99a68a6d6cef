out: finished
seed: 0
device: auto
precision: double
backend: gloo
mat: false
snr_db:
- 10
- 20
ebno_db: null
curves:
- one_tap
- exact
- estimator_theory
sweep: []
plot:
  x: null
  panels: null
mc:
  _target_: phytorch.run.monte_carlo.MonteCarlo
  blocks: 20
  rel_error: null
  min_blocks: 200
  batch: null
  chunk: 8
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
  doppler: 0.01
  speed_kmh: null
  doppler_spacings: null
  delay_spread_ns: null
  spectrum: jakes
  paths: null
  interpolation: sinc
  sinc_margin: 6
  rolloff: 0
  delay_unit: null
  power_unit: null
  decimal: null
  file: null
  variable: null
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
  metrics:
  - ber
  - nmse
curve:
  one_tap:
    equalizer:
      _target_: phytorch.equalization.OneTapEqualizer
    _target_: phytorch.links.Receiver
  banded:
    equalizer:
      _target_: phytorch.equalization.BandedEqualizer
      band:
        _target_: phytorch.links.matched_band
        n: 32
        band: null
      loading: auto
    _target_: phytorch.links.Receiver
  pcg:
    equalizer:
      _target_: phytorch.equalization.PcgEqualizer
      iterations: 16
      preconditioner: factored
      fir_length: 5
    _target_: phytorch.links.Receiver
  exact:
    equalizer:
      _target_: phytorch.equalization.ExactEqualizer
      constrain: true
    _target_: phytorch.links.Receiver
  perfect_csi:
    equalizer:
      _target_: phytorch.equalization.ExactEqualizer
      constrain: true
    _target_: phytorch.links.Receiver
    estimator: null
  estimator_theory:
    _target_: phytorch.links.closed_forms.EstimatorError
    metrics:
    - ber
    - nmse
code: null
window:
  _target_: phytorch.design.make_window
  kind: exponential
  n: '@waveform.size'
  order: 2
  band: null
  parameter: null
  file: null
bem:
  _target_: phytorch.bem.make_bem
  kind: dkl
  n: '@waveform.duration'
  times: '@waveform.kept_times'
  order: null
  oversampling: 2
  doppler: null
  absorb_window: true
pilots:
  _target_: phytorch.links.matched_fdkd
  n: 32
  count: 2
  width: 5
  power: 1.0
  nulls: 0
  file: null
estimator:
  _target_: phytorch.estimation.LmmseEstimator
  margin: 16
  doppler: null
  exact_bem: false
band: null
iterations: 16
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
  - out='finished'
  - n=32
  - channel.n_taps=2
  - channel.doppler=0.01
  - precision=double
  - mc.chunk=8
  - mc.blocks=20
  - mc.rel_error=null
  - pilots.count=2
  - pilots.width=5
  - snr_db=[10,20]
  - curves=[one_tap,exact,estimator_theory]
  choices:
    experiment: ofdm_link
    estimator: lmmse
    pilots: fdkd
    cluster: none
    code: none
  built:
  - channel: ChannelStatistics(n_taps=2, doppler=0.01)
    waveform: Ofdm(n=32, cp=1, rolloff=0)
    bem: Bem(n=32, order=2)
    pilots: PilotLayout(n=32, pilots=10, nulls=0)
    estimator: LmmseEstimator(margin=16, unknowns=6)
    constellation: Constellation(qpsk)
