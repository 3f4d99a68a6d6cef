out: trained
seed: 0
device: auto
precision: double
backend: gloo
mat: false
snr_db: 20
ebno_db: null
curves: trained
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
link: null
curve:
  start:
    _target_: phytorch.links.pilot_curves.simulated
    metrics:
    - ber
    - mse
    - unwindowed_nmse
  trained:
    _target_: phytorch.links.pilot_curves.simulated
    pilots: '@design.result.pilots'
    bem:
      _target_: phytorch.bem.Bem
      basis: '@bem.basis'
      window: '@design.result.window'
      absorb_window: true
    metrics:
    - ber
    - mse
    - unwindowed_nmse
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
train:
  _target_: phytorch.run.training.Training
  checks: 2
  precision: double
  steps: 4
  fresh_draws: true
  optimizer:
    _target_: torch.optim.Adam
    _partial_: true
    lr: 0.02
    betas:
    - 0.9
    - 0.99
  schedule:
    _target_: torch.optim.lr_scheduler.CosineAnnealingLR
    _partial_: true
    T_max: 4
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
  margin: 2
  doppler: null
  exact_bem: false
  _partial_: true
equalizer:
  _target_: phytorch.equalization.PcgEqualizer
  iterations: 16
  preconditioner: factored
  fir_length: 5
  _partial_: true
design:
  _target_: phytorch.links.LinkLoss
  snr_db: 20
  blocks: 4
  validation_blocks: 8
  link:
    _target_: phytorch.links.BlockLink
    metrics:
    - mse
    receivers:
      trained: '@learner'
    pilots: '@learner.equalizer.sent_pilots'
margin: 2
iterations: 16
learner:
  _target_: phytorch.links.training.trainable_receiver
  order: 4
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
  - out='trained'
  - experiment=joint_training
  - n=32
  - channel.n_taps=2
  - channel.doppler=0.01
  - precision=double
  - snr_db=20
  - train.steps=4
  - train.checks=2
  - design.blocks=4
  - design.validation_blocks=8
  - design.snr_db=20
  - pilots.count=2
  - pilots.width=5
  - curves=trained
  - mc.chunk=8
  - mc.blocks=20
  - mc.rel_error=null
  choices:
    experiment: joint_training
    schedule: cosine
    optimizer: adam
    loss: mse
    equalizer: pcg
    estimator: lmmse
    pilots: fdkd
    cluster: none
    code: none
  built:
  - channel: ChannelStatistics(n_taps=2, doppler=0.01)
    waveform: Ofdm(n=32, cp=1, rolloff=0)
    bem: Bem(n=32, order=2)
    pilots: PilotLayout(n=32, pilots=10, nulls=0)
    constellation: Constellation(qpsk)
