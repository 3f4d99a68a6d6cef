"""Takahashi's recursion on the factor of `._factor_cpu`, in the same packs."""

import numpy as np
import torch
from torch import Tensor

from phytorch.linalg import _simd as simd
from phytorch.linalg._factor_cpu import (
    factorize,
    fold,
    from_lanes,
    load_bands,
    substitute,
    to_lanes,
    work_space,
)
from phytorch.linalg._numba import Strided, as_real_array, as_strided_array, kernel
from phytorch.linalg.hermitian import NOT_POSITIVE_DEFINITE


def solve_with_diagonal(bands: Tensor, rhs: Tensor) -> tuple[Tensor, Tensor]:
    """On `bands [b, w + 1, n]` and `rhs [b, 1, n]`: the solution, and that diagonal."""
    count, results = bands.shape[1], rhs.new_empty(len(rhs), 2, rhs.shape[-1])
    if results.numel():
        inputs = as_strided_array(bands, count), as_strided_array(rhs, 1)
        if not _solve_and_invert(
            *inputs, as_real_array(results), count, *work_space(bands, 0)[:-1]
        ):
            raise torch.linalg.LinAlgError(NOT_POSITIVE_DEFINITE)
    return results[:, 0], results[:, 1].real


@kernel
def _solve_and_invert(
    bands: Strided,
    rhs: Strided,
    results: np.ndarray,
    count: int,
    factor: np.ndarray,
    x: np.ndarray,
    column: np.ndarray,
    row: np.ndarray,
) -> bool:
    batch, n, width = results.shape[0], row.shape[0], x.shape[0] - row.shape[0]
    for first in range(0, batch, row.shape[2]):
        load_bands(bands, first, batch, count, factor, width, row)
        if not factorize(factor, n, width, column):
            return False
        to_lanes(rhs, first, batch, 0, row)
        substitute(factor, width, row, x)
        from_lanes(row, results, first, 0)
        invert(factor, n, width, column)
        for i in range(n):
            simd.store(row, i, simd.load(factor, fold(i, n) * (width + 1)))
        from_lanes(row, results, first, 1)
    return True


@kernel
def invert(factor: np.ndarray, n: int, width: int, column: np.ndarray) -> None:
    """Overwrite the factor with the band of the inverse `Z`, from the last column back.

    Below the diagonal `Z[:, c] = −Z L[:, c]`, and `Z[c, c] = 1 / D[c] − L[:, c]ᴴ Z[:, c]`.
    """
    for c in range(n - 1, -1, -1):
        top = c * (width + 1)
        for a in range(1, width + 1):
            simd.store(column, a, simd.load(factor, top + a))
            simd.store(factor, top + a, simd.zero(factor))
        diagonal = simd.load(factor, top)
        for a in range(1, width + 1):
            start, own = top + a * width, simd.load(column, a)
            # Only the diagonal's real part: rounding errors in the other would grow without bound.
            first = simd.negative(simd.scale(own, simd.load(factor, start + a)))
            total = simd.add(simd.load(factor, top + a), first)
            for b in range(a + 1, width + 1):
                entry = simd.load(factor, start + b)
                simd.store(
                    factor, top + b, simd.minus_product(simd.load(factor, top + b), entry, own)
                )
                total = simd.minus_product(total, simd.conj(entry), simd.load(column, b))
            total = simd.flush(total)
            simd.store(factor, top + a, total)
            diagonal = simd.minus_product(diagonal, simd.conj(own), total)
        simd.store(factor, top, diagonal)
