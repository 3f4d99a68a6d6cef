# Expectation propagation: LMMSE and soft decisions in turn.
_target_: phytorch.equalization.EpEqualizer
passes: 5
damping: 0.3
band: 4 # OFDM is filtered on so many diagonals on each side of the main one
exact_variances: false
constrain: true # with pilots, start from the exact equalizer
