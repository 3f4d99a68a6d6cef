# @package _global_
# LTE channel estimates across frequency, from linear interpolation to MMSE
#
# Ancora 2010, Fig. 2.7. `curve` also has ls and downsampled, which are singular at 10 MHz.
defaults:
  - /shared/lte

curves:
  [linear, ifft, regularized, mismatched, exponential, simplified, mmse, linear_theory, ifft_theory,
  regularized_theory, mismatched_theory, exponential_theory, simplified_theory, mmse_theory]

mc:
  rel_error: 0.03
