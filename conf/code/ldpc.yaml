# The low-density parity-check (LDPC) code of 5G NR.
_target_: phytorch.modem.LdpcCode
rate: 0.5 # message bits over coded bits
iterations: 20 # the most that the decoder runs
