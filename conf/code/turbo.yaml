# The turbo code of LTE.
_target_: phytorch.modem.TurboCode
message_bits: null # null fills the frame
iterations: 6
