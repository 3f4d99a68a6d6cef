# The least-squares (LS) estimator.
_target_: phytorch.estimation.LsEstimator
margin: ${oc.select:margin,null} # null observes the inner subcarriers of a cluster
weighted: false
