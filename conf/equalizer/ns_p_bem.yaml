_target_: phytorch.equalization.NonstationaryEqualizer
branches: 2
combine: true
printed: false
iterations: ${oc.select:iterations,3}
fir_length: ${oc.select:fir_length,3}
