# Iterative zero forcing with short filters behind two windows (S-P-BEM of Ancora 2010).
_target_: phytorch.equalization.StationaryEqualizer
branches: 2
iterations: ${oc.select:iterations,3}
fir_length: ${oc.select:fir_length,3}
