# Evenly spaced pilots without guard zeros.
_target_: phytorch.waveform.comb_pilots
n: ${n}
spacing: 4 # subcarriers from one pilot to the next
offset: 0
power: 1.0 # energy per pilot; a data symbol has 1
nulls: ${null_tones}
file: null # a saved design, in place of these keys
