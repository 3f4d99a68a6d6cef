_target_: phytorch.equalization.DenseEqualizer
criterion: zf
