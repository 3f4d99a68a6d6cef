# LMMSE on the whole channel matrix, as a slow reference.
_target_: phytorch.equalization.DenseEqualizer
criterion: lmmse
