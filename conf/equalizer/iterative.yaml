_target_: phytorch.equalization.EpEqualizer
passes: 5
damping: 0.3
exact_variances: false
