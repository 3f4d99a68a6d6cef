_target_: phytorch.equalization.StationaryEqualizer
branches: 2
iterations: ${oc.select:iterations,3}
fir_length: ${oc.select:fir_length,3}
