# Any positions and values.
_target_: phytorch.waveform.PilotLayout
n: ${n}
positions: ???
values: null # all ones; write complex values as "1+2j"
power: null # if given, the values are scaled to this mean energy
nulls: ${null_tones}
file: null # a saved design, in place of these keys
