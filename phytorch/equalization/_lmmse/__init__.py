"""The solvers behind the linear minimum mean square error (LMMSE) equalizers.

- `exact` factors the whole matrix, in time or among the symbols.
- `symbol_system` runs conjugate gradients among the subcarriers of a slot's OFDM symbols, and
  `fast` treats a block as one such symbol.
- `band_model` takes the channel to be strictly banded, and the noise to be coloured by a window.
- `local_filters` estimates each subcarrier from a few of its neighbours.
"""
