"""The banded solver's CPU kernels, which factor and solve one matrix in each SIMD lane."""

import numpy as np
import torch
from torch import Tensor

from phytorch.linalg import _simd as simd
from phytorch.linalg._factor_cpu import (
    WIDE,
    add_diagonal,
    clear,
    factorize,
    from_lanes,
    load_bands,
    substitute,
    to_lanes,
    work_space,
)
from phytorch.linalg._numba import Strided, as_real_array, as_strided_array, kernel
from phytorch.linalg.hermitian import NOT_POSITIVE_DEFINITE

_TILE = 32  # columns at a time, in which the matrix of a wide band is built


def solve(bands: Tensor, rhs: Tensor) -> Tensor:
    """Solve `bands [b, w + 1, n]` for `rhs [b or 1, r, n]`."""
    batch, count, _ = bands.shape
    solution = rhs.new_empty(batch, *rhs.shape[1:])
    if solution.numel():
        inputs = (
            as_strided_array(bands, count),
            as_strided_array(rhs.expand(solution.shape), rhs.shape[1]),
        )
        work = work_space(bands, n_rows=0)[:-1]
        if not _solve(*inputs, as_real_array(solution), count, *work):
            raise torch.linalg.LinAlgError(NOT_POSITIVE_DEFINITE)
    return solution


def least_squares(diagonals: Tensor, y: Tensor, loading: Tensor, project: bool) -> Tensor:
    """`(Mᴴ M + C)⁻¹ Mᴴ y`, for `diagonals [b, count, n]` and `y [b, n]`.

    `loading [b, k]` holds the diagonals of the circulant `C`. Unless `project`, the right-hand side
    is `y` itself and not `Mᴴ y`.
    """
    count, solution = diagonals.shape[1], y.new_empty(y.shape)
    if solution.numel():
        inputs = as_strided_array(diagonals, count), as_strided_array(y, 1)
        out, work = as_real_array(solution[:, None]), work_space(diagonals, n_rows=count + 1)
        if not _least_squares(*inputs, as_real_array(loading), project, out, count, *work):
            raise torch.linalg.LinAlgError(NOT_POSITIVE_DEFINITE)
    return solution


@kernel
def _solve(
    bands: Strided,
    rhs: Strided,
    solution: np.ndarray,
    count: int,
    factor: np.ndarray,
    x: np.ndarray,
    column: np.ndarray,
    row: np.ndarray,
) -> bool:
    batch, n, width = solution.shape[0], row.shape[0], x.shape[0] - row.shape[0]
    for first in range(0, batch, row.shape[2]):
        load_bands(bands, first, batch, count, factor, width, row)
        if not factorize(factor, n, width, column):
            return False
        for r in range(solution.shape[1]):
            to_lanes(rhs, first, batch, r, row)
            substitute(factor, width, row, x)
            from_lanes(row, solution, first, r)
    return True


@kernel
def _least_squares(
    diagonals: Strided,
    y: Strided,
    loading: np.ndarray,
    project: bool,
    solution: np.ndarray,
    count: int,
    factor: np.ndarray,
    x: np.ndarray,
    column: np.ndarray,
    row: np.ndarray,
    rows: np.ndarray,
) -> bool:
    batch, n, lanes = solution.shape[0], row.shape[0], row.shape[2]
    width = x.shape[0] - n
    tile = _TILE if width >= WIDE else n
    length = n + count  # rows holds the diagonals and then y, each continued periodically
    for first in range(0, batch, lanes):
        for j in range(count + 1):
            start = j * length
            to_lanes(
                diagonals if j < count else y, first, batch, j % count, rows[start : start + n]
            )
            for i in range(start, start + count):
                simd.store(rows, i + n, simd.load(rows, i))
        clear(factor)
        for d in range(count):
            for lane in range(lanes):
                for part in range(2):
                    given = 2 * d + part < loading.shape[1] and (d > 0 or part == 0)
                    item = min(first + lane, batch - 1)
                    column[d, part, lane] = -loading[item, 2 * d + part] if given else 0
        for start in range(0, n, tile):
            stop = min(start + tile, n)
            for d in range(count):
                for c in range(start, stop):
                    negated = simd.load(column, d)
                    for j in range(d, count):
                        other = simd.conj(simd.load(rows, (j - d) * length + c + j))
                        negated = simd.minus_product(
                            negated, simd.load(rows, j * length + c + j), other
                        )
                    simd.store(row, c, simd.negative(negated))
                add_diagonal(factor, width, d, row, start, stop)
        for c in range(n):
            negated = (
                simd.zero(row) if project else simd.negative(simd.load(rows, count * length + c))
            )
            for j in range(count * project):
                entry = simd.conj(simd.load(rows, j * length + c + j))
                negated = simd.minus_product(
                    negated, entry, simd.load(rows, count * length + c + j)
                )
            simd.store(row, c, simd.negative(negated))
        if not factorize(factor, n, width, column):
            return False
        substitute(factor, width, row, x)
        from_lanes(row, solution, first, 0)
    return True
