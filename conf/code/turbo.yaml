_target_: phytorch.modem.TurboCode
message_bits: null # fills the frame
iterations: 6
