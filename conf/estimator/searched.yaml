# The estimator under `make`, with the margin that is best at one SNR.
_target_: phytorch.design.best_margin
snr_db: 30
make:
  _target_: phytorch.estimation.LsEstimator
  _partial_: true
