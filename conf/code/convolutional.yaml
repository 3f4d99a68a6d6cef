_target_: phytorch.modem.ConvolutionalCode
generators: [133, 171] # in octal; a third one makes the rate 1/3
interleaver_seed: 0 # null keeps the bits in order
