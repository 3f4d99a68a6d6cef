_target_: phytorch.estimation.LsEstimator
margin: null # the inner tones of a cluster
weighted: false
