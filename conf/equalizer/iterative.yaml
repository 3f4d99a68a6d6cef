_target_: phytorch.equalization.EpEqualizer
passes: 5
damping: 0.3
band: 4 # of the model behind the variances of OFDM
exact_variances: false
constrain: true # with pilots, start from the exact equalizer
