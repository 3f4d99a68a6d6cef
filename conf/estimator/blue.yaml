_target_: phytorch.estimation.BlueEstimator
margin: ${oc.select:margin,3} # tones observed beside the pilots
iterations: ${oc.select:blue_iterations,5}
