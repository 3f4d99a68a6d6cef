"""Cyclic band matrices, their solver, conjugate gradients and Hermitian helpers."""

from phytorch.linalg._failures import raise_failures
from phytorch.linalg.approximate_inverse import inverse_factor
from phytorch.linalg.band import BandMatrix, dft_rows
from phytorch.linalg.cg import conjugate_gradient
from phytorch.linalg.dense import right_multiply
from phytorch.linalg.hermitian import cholesky, low_rank_factor, squared_magnitude
from phytorch.linalg.inverse_diagonal import inverse_forms, solve_with_diagonal
from phytorch.linalg.lattice import reduce_lattice
from phytorch.linalg.least_squares import banded_least_squares, normal_bands, solve_normal
from phytorch.linalg.solve import solve_banded, solve_hermitian

__all__ = [
    "BandMatrix",
    "banded_least_squares",
    "cholesky",
    "conjugate_gradient",
    "dft_rows",
    "inverse_factor",
    "inverse_forms",
    "low_rank_factor",
    "normal_bands",
    "raise_failures",
    "reduce_lattice",
    "right_multiply",
    "solve_banded",
    "solve_hermitian",
    "solve_normal",
    "solve_with_diagonal",
    "squared_magnitude",
]
