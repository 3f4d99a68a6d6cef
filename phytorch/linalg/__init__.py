"""Batched, differentiable linear algebra for the band matrices of time-varying channels.

The equalizers and estimators are built on this package. You need it only to write your own.

- **Start with** `BandMatrix`, which holds a channel by its diagonals, and `banded_least_squares`,
  which is the linear minimum mean square error (LMMSE) estimate behind it.
- **To solve other banded systems,** build a Hermitian band with `normal_bands` and give it to
  `solve_banded`. `solve_with_diagonal` and `inverse_forms` also find error variances, and
  `solve_normal` takes coloured noise.
- **Without a matrix,** use `conjugate_gradient`; `inverse_factor` makes a preconditioner for it.
- **On a GPU,** call `raise_failures` before you use the results of a loop of your own.

The remaining names are small helpers for dense matrices.

A *diagonal loading* is what is added to the main diagonal of a matrix before it is inverted. In an
LMMSE estimate it is the noise variance over the symbols' prior variance, and so simply `noise_var`
for symbols of unit energy.
"""

# The private modules that end in `_cpu` are Numba kernels, built on the vector types of `_simd`.
# Those that end in `_torch` run on any device, and `_solve_triton` on a GPU.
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
