_target_: phytorch.equalization.FastEqualizer
reach: 8 # neighbours on each side of a subcarrier in the preconditioner
steps: null # at most; null: until they converge on a CPU, and 64 elsewhere
modes: 16 # polynomials in time, at most
