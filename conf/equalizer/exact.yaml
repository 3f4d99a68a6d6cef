# Linear minimum mean square error (LMMSE) without approximation, solved in the time domain.
_target_: phytorch.equalization.ExactEqualizer
constrain: true # uses the known pilots and empty subcarriers
