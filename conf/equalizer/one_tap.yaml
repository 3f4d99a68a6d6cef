# One gain for each subcarrier, as in a conventional OFDM receiver.
_target_: phytorch.equalization.OneTapEqualizer
