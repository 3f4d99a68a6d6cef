# Iterative zero forcing with a short filter as its preconditioner (P-IT-ZF of Ancora 2010).
_target_: phytorch.equalization.StationaryEqualizer
iterations: ${oc.select:iterations,3}
fir_length: ${oc.select:fir_length,3}
sir_threshold_db: null # only subcarriers below this signal-to-interference ratio get the filter
selected_tones: null # or only so many subcarriers do
