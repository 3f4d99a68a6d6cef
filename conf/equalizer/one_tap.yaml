_target_: phytorch.equalization.OneTapEqualizer
