# Iterative zero forcing with the diagonal as its preconditioner (P-ZF of Ancora 2010).
_target_: phytorch.equalization.StationaryEqualizer
preconditioner: diagonal
iterations: ${oc.select:iterations,3}
