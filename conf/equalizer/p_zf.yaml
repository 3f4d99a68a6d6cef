_target_: phytorch.equalization.StationaryEqualizer
preconditioner: diagonal
iterations: ${oc.select:iterations,3}
