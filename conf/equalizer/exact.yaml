_target_: phytorch.equalization.ExactEqualizer
constrain: true
