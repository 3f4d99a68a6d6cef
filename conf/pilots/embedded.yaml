# Impulses among guard zeros, for any waveform.
_target_: phytorch.links.curves.waveform.embedded_pilots
count: null # positions, zeros included; null takes as many as pilots=fdkd
impulses: null # null suits the waveform
power: 1.0
file: null # a saved design, in place of these keys
