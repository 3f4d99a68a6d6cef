_target_: phytorch.equalization.PcgEqualizer
iterations: ${oc.select:iterations,32}
preconditioner: factored # jacobi, flexible, printed, none
fir_length: ${oc.select:fir_length,5}
