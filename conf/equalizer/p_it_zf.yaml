_target_: phytorch.equalization.StationaryEqualizer
iterations: ${oc.select:iterations,3}
fir_length: ${oc.select:fir_length,3}
sir_threshold_db: null # the full filter only on tones below this
selected_tones: null # or only on this many
