# The keys that all experiments share. docs/guides/configuration.md explains them.
defaults:
  - _self_
  - code: none
  - cluster: none
  - experiment: ofdm_link
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

out: outputs/${oc.select:hydra.runtime.choices.experiment,run}/${now:%Y-%m-%d_%H-%M-%S}
seed: 0
device: auto # cpu, cuda, cuda:1, ...
precision: single # or double
backend: gloo # or nccl: how the ranks of torchrun exchange their sums
mat: false # also write results and designs as MATLAB files

snr_db: [0, 5, 10, 15, 20, 25, 30, 35, 40]
ebno_db: null # replaces snr_db
curves: null # names from `curve`; null runs all
sweep: [] # keys whose lists are run value by value; a key that takes one value needs no entry
plot:
  x: null # the key on the horizontal axis; null takes the first that varies
  panels: null # a key whose values each get a panel

mc:
  _target_: phytorch.run.monte_carlo.MonteCarlo
  blocks: 2000 # most channel draws per point
  rel_error: 0.05 # stop at this relative half-width; null runs all blocks
  min_blocks: 200
  batch: null # draws evaluated at once; null is a chunk, and less if the memory runs out
  chunk: null # draws per random stream; null is sized to the link and the device
  threads: null # steps run at once on the CPU; null is torch's threads, up to 4

n: 256
cp: null # covers the channel
null_tones: 0 # a number of tones at the band edge, or a list of tones
modulation: qpsk
carrier_hz: 3.5e9
subcarrier_spacing_hz: 15e3

channel:
  _target_: phytorch.channel.make_channel
  profile: exponential # uniform, awgn, paths, tdl_c, etu, hst_sfn, ntn_tdl_a, ..., or the path of a table
  n_taps: 6 # exponential and uniform
  decay: 10 # exponential
  doppler: 0.004 # maximum shift times the sample period
  speed_kmh: null # replaces doppler
  doppler_hz: null # the maximum shift; replaces both
  doppler_spacings: null # the maximum shift in subcarrier spacings; replaces all three
  delay_spread_ns: null # TDL profiles; null means 100
  spectrum: jakes # flat, bell, offset, or samples of a density
  one_shift_per_path: null # true draws one shift from the spectrum for each path, as papers on OTFS do
  paths: null # rows of [gain, delay, doppler]
  interpolation: sinc # or nearest
  sinc_margin: 6
  rolloff: 0 # of a raised-cosine pulse in place of the sinc
  k_factor_db: null # a line of sight over all other paths
  los_doppler_ratio: null # its share of the maximum shift; null means 0.7
  shift_hz: null # a further shift of all paths
  altitude_km: null # of a satellite, which adds its shift
  elevation_deg: null # of the satellite; null means 50
  mast_spacing_m: null # hst profiles; null means the standard's
  mast_distance_m: null # from the track
  position_m: null # of the train, past a mast; null draws one for each trial
  delay_unit: null # of a table that names none: ns, us, ms, s
  power_unit: null # db, linear, amplitude
  decimal: null # point or comma, where a table leaves 1,234 in doubt
  columns: null # of a table without a header, as in [delay_ns, power_db, skip, doppler_hz]
  file: null # given taps, path gains or frequency responses, in place of the profile and Doppler
  variable: null # which of its arrays, as in meas.cir; or a workbook's sheet
  axes: null # as in [delay, time]; also record, rx, tx, path, frequency, fft, part
  snapshot_rate_hz: null # steps along its time axis per second; null is the link's sample rate
  snapshot_distance_m: null # or their distance, passed at speed_kmh
  delay_step_ns: null # between its taps; null is the link's sample period
  first_delay_ns: null # of its tap 0
  max_delay_ns: null # leaves out what comes later
  frequency_step_hz: null # between the tones of a frequency response
  delays: null # of its paths, in delay_unit: a list, or the name of a variable
  complex_parts: null # of real numbers along the last axis: halves, pairs or none
  n: ${n}
  carrier_hz: ${carrier_hz}
  subcarrier_spacing_hz: ${subcarrier_spacing_hz}

impairments:
  _target_: phytorch.channel.make_impairments
  backoff_db: null # of a Rapp amplifier
  smoothness: 2 # its p
  clip_db: null
  frequency_offset: 0 # subcarrier spacings
  offset_spread: 0 # deviation of a random offset
  timing_offset: 0 # samples
  linewidth: 0 # of Wiener phase noise, times the sample period
  phase_variance: 0 # of white phase noise
  n: ${n}

constellation:
  _target_: phytorch.modem.Constellation
  modulation: ${modulation}

waveform:
  _target_: phytorch.links.matched_waveform
  kind: ofdm # single_carrier, otfs, afdm, ocdm
  n: ${n}
  symbols: null # in the waveform experiments: fill a frame of so many symbols of n subcarriers
  cp: ${cp}
  guard: cyclic # zero, overlap_add, known
  rolloff: 0 # samples of raised-cosine ramp at the transmitter
  doppler_bins: null # OTFS; null is about the square root of n
  prefix: frame # OTFS: or one per symbol
  c1: null # AFDM's chirp rates; null follows the Doppler
  c2: null

link: null
curve: {}

hydra:
  output_subdir: null
  run:
    dir: ${out}
  sweep:
    dir: ${out}
    subdir: ${hydra.job.num}
  job:
    name: phytorch
    chdir: false
  help:
    app_name: phytorch
    template: |
      phytorch: Monte Carlo curves for wireless links on rapidly changing channels

      Usage: phytorch [experiment=NAME] [out=DIR] [key=value ...]

      Experiments:
      ${experiments:}

      Examples:
        phytorch modulation=16qam 'snr_db=[10,20,30]' 'curves=[one_tap,exact]'
        phytorch channel.profile=tdl_c channel.speed_kmh=500 carrier_hz=28e9 subcarrier_spacing_hz=30e3
        phytorch experiment=ofdm_equalizers band=4,8 out=bands --multirun

      The same command and out= continue an interrupted run; phytorch-report merges runs.
      Add --cfg job to see all keys of an experiment, and use --hydra-help for Hydra's own flags.
