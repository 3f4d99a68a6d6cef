_target_: phytorch.modem.LdpcCode
rate: 0.5
iterations: 20
