"""The factor of a plain band, kept in the packs of :mod:`._factor_cpu`."""

import numpy as np
import torch
from torch import Tensor

from phytorch.linalg import _simd as simd
from phytorch.linalg._factor_cpu import PANEL, clear, factorize, from_lanes, sweep, to_lanes
from phytorch.linalg._inverse_cpu import invert
from phytorch.linalg._numba import Strided, as_real_array, as_strided_array, kernel
from phytorch.linalg.hermitian import NOT_POSITIVE_DEFINITE


class Factor:
    """``L D Lᴴ`` of ``bands [b, w + 1, n]``, for one group of lanes after the other."""

    def __init__(self, bands: Tensor) -> None:
        self._like, (batch, count, n) = bands[:, 0], bands.shape
        self._width, lanes = count - 1, simd.PACK_BYTES // bands.real.element_size()
        self._factors = self._packs(-(-batch // lanes), (n + count) * count)
        self._row, self._column = self._packs(n + count), self._packs(PANEL * (count + PANEL))
        source = as_strided_array(bands, count)
        if not _factor(source, batch, self._factors, n, self._width, self._row, self._column):
            raise torch.linalg.LinAlgError(NOT_POSITIVE_DEFINITE)

    def solve(self, rhs: Tensor) -> Tensor:
        solution = self._like.new_empty(self._like.shape)
        target = as_real_array(solution[:, None])
        _solve(self._factors, self._width, as_strided_array(rhs, 1), target, self._row)
        return solution

    def inverse_diagonal(self) -> Tensor:
        diagonal, copy = self._like.new_empty(self._like.shape), self._packs(self._factors.shape[1])
        target = as_real_array(diagonal[:, None])
        _diagonal(self._factors, self._width, target, copy, self._row, self._column)
        return diagonal.real

    def _packs(self, *shape: int) -> np.ndarray:
        """torch aligns its memory to a pack; Numba does not."""
        real = self._like.real
        return real.new_empty(*shape, 2, simd.PACK_BYTES // real.element_size()).numpy()


@kernel
def _factor(
    bands: Strided,
    batch: int,
    factors: np.ndarray,
    n: int,
    width: int,
    row: np.ndarray,
    column: np.ndarray,
) -> bool:
    for group in range(len(factors)):
        factor = factors[group]
        clear(factor[n * (width + 1) :])
        for d in range(width + 1):
            to_lanes(bands, group * row.shape[2], batch, d, row[:n])
            for i in range(n):
                simd.store(factor, i * (width + 1) + d, simd.load(row, i))
        if not factorize(factor, n, width, column):
            return False
    return True


@kernel
def _solve(
    factors: np.ndarray, width: int, rhs: Strided, solution: np.ndarray, row: np.ndarray
) -> None:
    n = solution.shape[2] // 2
    for group in range(len(factors)):
        to_lanes(rhs, group * row.shape[2], len(solution), 0, row[:n])
        sweep(factors[group], n, width, row)
        from_lanes(row[:n], solution, group * row.shape[2], 0)


@kernel
def _diagonal(
    factors: np.ndarray,
    width: int,
    diagonal: np.ndarray,
    copy: np.ndarray,
    row: np.ndarray,
    column: np.ndarray,
) -> None:
    n = diagonal.shape[2] // 2
    for group in range(len(factors)):
        factor = factors[group]
        for i in range(len(copy)):
            simd.store(copy, i, simd.load(factor, i))
        invert(copy, n, width, column)
        for i in range(n):
            simd.store(row, i, simd.load(copy, i * (width + 1)))
        from_lanes(row[:n], diagonal, group * row.shape[2], 0)
