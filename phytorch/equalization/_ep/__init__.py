"""The parts of expectation propagation. `EpEqualizer` has the equations of a pass.

A pass turns a Gaussian *prior* into an *extrinsic* estimate by a linear step, finds each symbol's
*posterior* on the constellation, and divides that by the extrinsic estimate for the next prior.
`loop` runs the passes, `time_step` and `subcarrier_step` are the linear steps, and `block` chooses
between them.
"""
