# New short filters behind two windows in each iteration (NS-P-BEM of Ancora 2010).
_target_: phytorch.equalization.NonstationaryEqualizer
branches: 2
combine: true
printed: false
iterations: ${oc.select:iterations,3}
fir_length: ${oc.select:fir_length,3}
