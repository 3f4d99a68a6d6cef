# @package window
_target_: phytorch.design.make_window
kind: exponential # unconstrained, rectangular, hann, hamming, blackman, bartlett, kaiser, tukey
n: '@waveform.size'
order: 2 # three exponentials
band: null # to design for; null follows the Doppler
parameter: null # kaiser and tukey
file: null # a saved design, in place of these keys
