_target_: phytorch.modem.ConvolutionalCode
generators: [133, 171] # octal; a third makes the rate 1/3
interleaver_seed: 0 # null keeps the order
