# Iterative zero forcing without a preconditioner (IT-ZF of Ancora 2010).
_target_: phytorch.equalization.StationaryEqualizer
preconditioner: none
iterations: ${oc.select:iterations,3}
