# The linear minimum mean square error (LMMSE) estimator.
_target_: phytorch.estimation.LmmseEstimator
margin: ${oc.select:margin,16} # subcarriers observed beside the pilots
doppler: null # the Doppler shift to assume; null means the channel's
exact_bem: false # true assumes that the basis describes the channel without error
