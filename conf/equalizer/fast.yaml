_target_: phytorch.equalization.FastEqualizer
reach: 8 # neighbours on each side of a subcarrier in the preconditioner
steps: 64 # at most
modes: 16 # polynomials in time, at most
