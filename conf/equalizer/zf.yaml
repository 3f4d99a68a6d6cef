# Zero forcing on the whole channel matrix.
_target_: phytorch.equalization.DenseEqualizer
criterion: zf
