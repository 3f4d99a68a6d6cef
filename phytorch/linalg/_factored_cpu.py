"""The factor of a plain band, kept in the packs of `._factor_cpu`."""

import numpy as np
import torch
from torch import Tensor

from phytorch.linalg import _simd as simd
from phytorch.linalg._factor_cpu import PANEL, clear, factorize, from_lanes, sweep, to_lanes
from phytorch.linalg._inverse_cpu import invert
from phytorch.linalg._numba import Strided, as_real_array, as_strided_array, kernel
from phytorch.linalg.hermitian import NOT_POSITIVE_DEFINITE


class Factor:
    """`L D Lᴴ` of `bands [b, w + 1, n]`, for one group of lanes after the other."""

    def __init__(self, bands: Tensor) -> None:
        self._like, (batch, count, n) = bands[:, 0], bands.shape
        self._width, lanes = count - 1, simd.PACK_BYTES // bands.real.element_size()
        self._factors = empty_packs(bands, -(-batch // lanes), (n + count) * count)
        self._row, self._column = (
            empty_packs(bands, n + count),
            empty_packs(bands, PANEL * (count + PANEL)),
        )
        source = as_strided_array(bands, count)
        if not _factor(source, batch, self._factors, n, self._width, self._row, self._column):
            raise torch.linalg.LinAlgError(NOT_POSITIVE_DEFINITE)

    def solve(self, rhs: Tensor) -> Tensor:
        solution = self._like.new_empty(self._like.shape)
        target = as_real_array(solution[:, None])
        _solve(self._factors, self._width, as_strided_array(rhs, 1), target, self._row)
        return solution

    def inverse_diagonal(self) -> Tensor:
        diagonal, copy = (
            self._like.new_empty(self._like.shape),
            empty_packs(self._like, self._factors.shape[1]),
        )
        target = as_real_array(diagonal[:, None])
        _diagonal(self._factors, self._width, target, copy, self._row, self._column)
        return diagonal.real


def empty_packs(like: Tensor, *shape: int) -> np.ndarray:
    """An array of packs in the precision of `like`. torch aligns them; Numba would not."""
    real = like.real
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


def block_gram(columns: Tensor) -> Tensor:
    """See `.factored.block_gram`. The lanes run along the band, which is padded for them."""
    batch, _, size, count, n = columns.shape
    lanes = simd.PACK_BYTES // columns.real.element_size()
    padded = torch.nn.functional.pad(columns, (0, count + lanes))
    bands = columns.new_empty(batch, count * size, size, n + -n % lanes)
    _block_gram(as_real_array(padded), as_real_array(bands))
    return bands[..., :n].mT.flatten(-2)


@kernel
def _block_gram(columns: np.ndarray, bands: np.ndarray) -> None:
    batch, height, size, count = columns.shape[:4]
    length, n, lanes = columns.shape[4] // 2, bands.shape[3] // 2, simd.PACK_BYTES // bands.itemsize
    for b in range(batch):
        for diagonal in range(count * size):
            for column in range(size):
                lag, row = divmod(diagonal + column, size)
                for k in range(0, n, lanes):
                    negated = simd.zero(bands)
                    for r in range(height):
                        first = (b * height + r) * size
                        left = (first + row) * count * length + k + lag
                        right = ((first + column) * count + lag) * length + k
                        for d in range(count - lag):
                            negated = simd.minus_product(
                                negated,
                                simd.conj(simd.load_complex(columns, left + d * length)),
                                simd.load_complex(columns, right + d * length),
                            )
                    place = ((b * count * size + diagonal) * size + column) * n + k
                    simd.store_complex(bands, place, simd.negative(negated))
