_target_: phytorch.equalization.StationaryEqualizer
preconditioner: none
iterations: ${oc.select:iterations,3}
