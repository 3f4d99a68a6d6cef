# The keys that all experiments share. docs/guides/configuration.md explains them.
defaults:
  - _self_
  - code: none
  - cluster: none
  - experiment: ofdm_link
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

out: outputs/${oc.select:hydra.runtime.choices.experiment,run}/${now:%Y-%m-%d_%H-%M-%S}
seed: 0 # of all random numbers
device: auto # or cpu, cuda, cuda:1, ...
precision: single # or double
backend: gloo # or nccl: how the processes of torchrun exchange their sums
mat: false # true also writes the results and designs as MATLAB files

snr_db: [0, 5, 10, 15, 20, 25, 30, 35, 40] # one number, a list, or start:step:stop
ebno_db: null # the energy per bit over the noise density, in place of snr_db
curves: null # the names under `curve` to run; null runs all
sweep: [] # keys that take a list, and are to run its values one by one; other keys need no entry

plot: # these change no result, so a finished run can be drawn again with others
  x: null # the key on the horizontal axis; null takes the first that varies
  panels: null # a key whose values each get a panel, or none; null takes one if there are many lines
  title: null # a text, or none; null gives the subject and then the setting
  subject: null # the first words of that title; null is the experiment's name
  labels: {} # what the legend calls each curve, by its name
  curves: null # those to draw, in the order of the legend; null draws all
  # The next six hold for all figures, or are given by metric, as in 'plot.ylim={ber:[1e-5,1]}'.
  xlabel: null
  ylabel: null
  xlim: null # [low, high]; null for either follows the data
  ylim: null
  xscale: null # linear or log
  yscale: null
  size: null # [width, height] in inches; a column of a journal is 3.5 wide
  font_size: null # in points; null is 10, or 8 in a narrow figure
  legend: auto # inside where that hides no curve, or else below; or below, right, none
  intervals: true # draw the 95% confidence intervals
  formats: [png, pdf] # and svg; [] draws nothing

mc: # the Monte Carlo simulation
  _target_: phytorch.run.monte_carlo.MonteCarlo
  blocks: 2000 # the most channel realisations for a point
  rel_error: 0.05 # a point stops once its interval is this narrow; null runs all blocks
  min_blocks: 200 # no point stops before so many realisations
  batch: null # realisations evaluated at once; null is a chunk, or less if the memory runs out
  chunk: null # realisations from one random stream; null suits the link and the device
  threads: null # batches that run at once on the CPU; null is torch's threads, up to 4

n: 256 # the subcarriers or samples of a block
cp: null # samples of cyclic prefix; null covers the channel
null_tones: 0 # unused subcarriers: a number of them at the band edge, or a list
modulation: qpsk # bpsk, qpsk, 8psk, 16qam, 64qam, 256qam, 1024qam, 16apsk, 32apsk
carrier_hz: 3.5e9
subcarrier_spacing_hz: 15e3

channel:
  _target_: phytorch.channel.make_channel
  profile: exponential # a name, such as uniform, awgn, tdl_c, etu, hst_sfn, or the path of a table
  n_taps: 6 # of the exponential and uniform profiles
  decay: 10 # taps over which the exponential profile falls by a factor of e
  doppler: 0.004 # the largest Doppler shift times the sample period
  speed_kmh: null # sets the Doppler shift, together with carrier_hz
  doppler_hz: null # the largest Doppler shift; replaces doppler and speed_kmh
  doppler_spacings: null # the largest Doppler shift in subcarrier spacings; replaces the others
  delay_spread_ns: null # of a tapped delay line (TDL) profile; null means 100
  spectrum: jakes # the Doppler spectrum; or flat, bell, offset, or samples of a density
  one_shift_per_path: null # true draws one Doppler shift for each path, as papers on OTFS do
  paths: null # rows of [gain, delay, doppler], for the profile `paths`
  interpolation: sinc # of paths between two samples; or nearest
  sinc_margin: 6 # taps that the interpolation adds at each end
  rolloff: 0 # of a raised-cosine pulse in place of the sinc
  k_factor_db: null # the power of a line of sight over that of all other paths
  los_doppler_ratio: null # its share of the largest Doppler shift; null means 0.7
  shift_hz: null # a further frequency shift of all paths
  altitude_km: null # of a satellite, which adds its Doppler shift
  elevation_deg: null # of the satellite; null means 50
  mast_spacing_m: null # of the high-speed train (hst) profiles; null means the standard's
  mast_distance_m: null # from a mast to the track
  position_m: null # of the train, past a mast; null draws one for each trial
  delay_unit: null # of a table that names none: ns, us, ms, s
  power_unit: null # of such a table: db, linear, amplitude
  decimal: null # point or comma, where a table leaves 1,234 in doubt
  columns: null # of a table without a header, as in [delay_ns, power_db, skip, doppler_hz]
  file: null # of taps, path gains or frequency responses, in place of the profile and Doppler
  variable: null # which of the file's arrays to read, as in meas.cir; or a workbook's sheet
  axes: null # of that array, as in [delay, time]; also record, rx, tx, path, frequency, fft, part
  snapshot_rate_hz: null # steps per second along its time axis; null is the link's sample rate
  snapshot_distance_m: null # or the distance between those steps, which is covered at speed_kmh
  delay_step_ns: null # between its taps; null is the link's sample period
  first_delay_ns: null # the delay of its first tap
  max_delay_ns: null # later taps are left out
  frequency_step_hz: null # between the points of a frequency response
  delays: null # of its paths, in delay_unit: a list, or the name of a variable
  complex_parts: null # how real numbers on the last axis form complex ones: halves, pairs or none
  n: ${n}
  carrier_hz: ${carrier_hz}
  subcarrier_spacing_hz: ${subcarrier_spacing_hz}

impairments:
  _target_: phytorch.channel.make_impairments
  backoff_db: null # of a power amplifier that follows Rapp's model
  smoothness: 2 # the exponent p of that model
  clip_db: null # the level of a clipper, above the mean power
  frequency_offset: 0 # in subcarrier spacings
  offset_spread: 0 # the standard deviation of a random frequency offset
  timing_offset: 0 # in samples
  linewidth: 0 # of Wiener phase noise, times the sample period
  phase_variance: 0 # of white phase noise
  n: ${n}

constellation:
  _target_: phytorch.modem.Constellation
  modulation: ${modulation}

waveform:
  _target_: phytorch.links.matched_waveform
  kind: ofdm # ofdm, single_carrier, otfs, afdm, ocdm
  n: ${n}
  symbols: null # in the waveform experiments, a frame has so many symbols of n subcarriers
  cp: ${cp}
  guard: cyclic # or zero, overlap_add, known
  rolloff: 0 # samples of raised-cosine ramp at the transmitter
  doppler_bins: null # of OTFS; null is about the square root of n
  prefix: frame # OTFS has one for the frame, or with `symbol` one for each symbol
  c1: null # the chirp rates of AFDM; null follows the Doppler shift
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
