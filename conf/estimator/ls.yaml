_target_: phytorch.estimation.LsEstimator
margin: ${oc.select:margin,null} # null takes the inner tones of a cluster
weighted: false
