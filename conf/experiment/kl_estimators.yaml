# @package _global_
# Low-rank, recursive and least-squares estimates from evenly spaced pilots
# Topic: Pilot grids, LTE estimators and transmit diversity
#
# The low-rank estimator works on the channel's Karhunen-Loève expansion. See Şenol 2006, Figs. 3.3
# and 3.4.
defaults:
  - /shared/grid_link

n: 1024
cp: ${channel.n_taps}
snr_db: [0, 5, 10, 15, 20, 25, 30]
# Further curves under `curve` run when they are named here.
curves: [kl, sequential, ml, bound, kl_theory, sequential_theory, ml_theory]
covariance: projected # of the taps; or diagonal
printed: true # kl and ml take the pilots to be orthogonal; false removes their error floor
rank: null # the modes that kl keeps
design_snr_db: null # the SNR that kl assumes
iterations: null # the pilots that the recursive estimators take
detector: mf # of Alamouti's code, where pilots.code sets one; see experiment=alamouti_detectors

mc:
  blocks: 1000

channel:
  n_taps: 40
  decay: 5
  doppler: 0
  covariance: ${covariance}

pilots:
  _target_: phytorch.waveform.comb_grid
  n: ${n}
  cp: ${cp}
  spacing: 20
  power: 1.0
  code: null # frequency or time: Alamouti's code on two antennas
  antenna_energy: 1.0

grid: '@pilots'

link:
  metrics: [tap_mse, ser]

kl:
  _target_: phytorch.estimation.grid.CombMmseEstimator
  orthogonal: ${printed}
  rank: ${rank}
  design_snr_db: ${design_snr_db}
uniform: # kl, designed for a uniform profile
  _target_: phytorch.estimation.grid.CombMmseEstimator
  orthogonal: ${printed}
  prior:
    _target_: phytorch.channel.make_channel
    profile: uniform
    n: ${n}
    n_taps: '@channel.n_taps'
    covariance: ${covariance}
ml:
  _target_: phytorch.estimation.grid.CombLsEstimator
  orthogonal: ${printed}
sequential:
  _target_: phytorch.estimation.grid.SequentialEstimator
  iterations: ${iterations}
lms:
  _target_: phytorch.estimation.grid.LmsEstimator
  step: 1.0
  iterations: ${iterations}
rls:
  _target_: phytorch.estimation.grid.RlsEstimator
  forgetting: 1.0
  start: 100
  iterations: ${iterations}

curve:
  kl: # LMMSE on the Karhunen-Loève expansion
    _target_: phytorch.links.GridReceiver
    estimator: '@kl'
    detector: ${detector}
  sequential: # LMMSE, updated with one pilot after the other
    _target_: phytorch.links.GridReceiver
    estimator: '@sequential'
    detector: ${detector}
  ml: # maximum likelihood, which is least squares here
    _target_: phytorch.links.GridReceiver
    estimator: '@ml'
    detector: ${detector}
  uniform: # kl that assumes a uniform delay profile
    _target_: phytorch.links.GridReceiver
    estimator: '@uniform'
    detector: ${detector}
  lms: # least mean squares
    _target_: phytorch.links.GridReceiver
    estimator: '@lms'
    detector: ${detector}
  rls: # recursive least squares
    _target_: phytorch.links.GridReceiver
    estimator: '@rls'
    detector: ${detector}
  kl_theory:
    <<: &theory
      _target_: phytorch.links.curves.grid.GridTheory
      metrics: ${link.metrics}
      n_rx: ${link.n_rx}
      per_tone: ${per_tone}
    estimator: '@kl'
  sequential_theory:
    <<: *theory
    estimator: '@sequential'
  ml_theory:
    <<: *theory
    estimator: '@ml'
  uniform_theory:
    <<: *theory
    estimator: '@uniform'
  lms_theory:
    <<: *theory
    estimator: '@lms'
  rls_theory:
    <<: *theory
    estimator: '@rls'
  perfect_csi: # the receiver knows the channel
    _target_: phytorch.links.GridReceiver
    detector: ${detector}
  bound: # the stochastic Cramér-Rao bound
    _target_: phytorch.links.curves.grid.comb_bound
    n_rx: ${link.n_rx}

plot:
  subject: Comb of pilots
  labels:
    kl: Karhunen-Loève
    sequential: Sequential LMMSE
    ml: Maximum likelihood
    uniform: Karhunen-Loève, uniform prior
    lms: LMS
    rls: RLS
    perfect_csi: Perfect CSI
    bound: Lower bound
