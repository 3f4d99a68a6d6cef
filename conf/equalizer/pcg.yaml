# LMMSE by preconditioned conjugate gradients (PCG).
_target_: phytorch.equalization.PcgEqualizer
iterations: ${oc.select:iterations,32}
preconditioner: factored # or jacobi, flexible, printed, none
fir_length: ${oc.select:fir_length,5}
