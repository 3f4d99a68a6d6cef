_target_: phytorch.estimation.LmmseEstimator
margin: ${oc.select:margin,16} # tones observed beside the pilots
doppler: null # to assume; null means the channel's
exact_bem: false
