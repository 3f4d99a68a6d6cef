# No pilots: every subcarrier in use carries data.
_target_: phytorch.waveform.PilotLayout
n: ${n}
nulls: ${null_tones}
file: null # a saved design, in place of these keys
