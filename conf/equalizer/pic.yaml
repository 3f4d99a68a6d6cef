# Parallel interference cancellation (PIC) with hard decisions.
_target_: phytorch.equalization.PicEqualizer
iterations: ${oc.select:iterations,3}
fir_length: ${oc.select:fir_length,3}
