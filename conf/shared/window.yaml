# @package window
# The receiver window, which confines the interference to neighbouring subcarriers.
_target_: phytorch.design.make_window
kind: exponential # or unconstrained, rectangular, hann, hamming, blackman, bartlett, kaiser, tukey
n: '@waveform.size'
order: 2 # the number of exponentials less one
band: null # the diagonals to design for; null follows the Doppler shift
parameter: null # the shape of a kaiser or tukey window
file: null # a saved design, in place of these keys
