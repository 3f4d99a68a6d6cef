# LMMSE by conjugate gradients, at the cost of a few FFTs in each step.
_target_: phytorch.equalization.FastEqualizer
reach: 8 # neighbours on each side of a subcarrier in the preconditioner
steps: null # the most; null runs until they converge on a CPU, and 64 elsewhere
modes: 16 # the most polynomials that describe a tap in time
