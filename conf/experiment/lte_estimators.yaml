# @package _global_
# LTE channel estimates across frequency, from interpolation to LMMSE
# Topic: Pilot grids, LTE estimators and transmit diversity
#
# This is Ancora 2010, Fig. 2.7. The curves ls and downsampled are singular at 10 MHz, and run only
# if you name them.
defaults:
  - /shared/lte

curves:
  [linear, ifft, regularized, mismatched, exponential, simplified, mmse, linear_theory, ifft_theory,
  regularized_theory, mismatched_theory, exponential_theory, simplified_theory, mmse_theory]

mc:
  rel_error: 0.03

plot:
  subject: LTE estimators
