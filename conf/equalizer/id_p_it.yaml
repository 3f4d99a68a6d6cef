# Iterations with a new short filter in each (ID-P-IT of Ancora 2010).
_target_: phytorch.equalization.NonstationaryEqualizer
iterations: ${oc.select:iterations,3}
fir_length: ${oc.select:fir_length,3}
