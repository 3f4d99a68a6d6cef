# The best linear unbiased estimator (BLUE), found by iteration.
_target_: phytorch.estimation.BlueEstimator
margin: ${oc.select:margin,3} # subcarriers observed beside the pilots
iterations: ${oc.select:blue_iterations,5}
