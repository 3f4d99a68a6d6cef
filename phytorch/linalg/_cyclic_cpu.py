"""The factor of a cyclic band on the CPU, kept for several solves and for parts of the inverse.

Its layout is that of `_factor_cpu`, with one matrix of the batch in each SIMD lane.
"""

import numpy as np
import torch
from torch import Tensor

from phytorch.linalg import _simd as simd
from phytorch.linalg._factor_cpu import (
    PANEL,
    clear,
    factorize,
    fold,
    from_lanes,
    load_bands,
    substitute,
    to_lanes,
)
from phytorch.linalg._factored_cpu import empty_packs
from phytorch.linalg._fft_cpu import from_time, twiddles
from phytorch.linalg._group_cpu import GROUP, back_group, forward_group, substitute_group
from phytorch.linalg._inverse_cpu import invert
from phytorch.linalg._numba import Strided, as_real_array, as_strided_array, kernel
from phytorch.linalg.hermitian import NOT_POSITIVE_DEFINITE

_STRETCH = 32  # entries of the inverse between two looks at whether they have died away


class CyclicFactor:
    """`L D Lᴴ` of `bands [b, w + 1, n]`; see `.factored.FactoredCyclicBand`."""

    def __init__(self, bands: Tensor) -> None:
        self._like, (batch, count, n) = bands[:, 0], bands.shape
        self._width = width = max(GROUP, min(2 * (count - 1), n - 1))
        groups = -(-batch * bands.real.element_size() // simd.PACK_BYTES)
        self._factors = empty_packs(bands, groups, (n + width) * (width + 1))
        self._row, self._group = empty_packs(bands, n), empty_packs(bands, GROUP * (n + width))
        self._column = empty_packs(bands, PANEL * (width + PANEL))
        inputs = as_strided_array(bands, count), batch, count
        if not _factor(*inputs, self._factors, width, self._row, self._column):
            raise torch.linalg.LinAlgError(NOT_POSITIVE_DEFINITE)

    def solve(self, rhs: Tensor) -> Tensor:
        solution = self._like.new_empty(self._like.shape)
        _solve(*self._parts(), as_strided_array(rhs, 1), as_real_array(solution[:, None]))
        return solution

    def solve_each(self, vectors: Tensor) -> Tensor:
        solution = self._like.new_empty(len(self._like), *vectors.shape)
        _solve_each(*self._parts(), as_real_array(vectors), as_real_array(solution))
        return solution

    def forms(self, vectors: Tensor) -> Tensor:
        result = self._like.real.new_empty(len(self._like), len(vectors))
        _forms(*self._parts(), as_real_array(vectors), result.numpy())
        return result

    def subcarrier_diagonal(self) -> Tensor:
        sums, least = self._like.new_empty(self._like.shape), torch.finfo(self._like.dtype).eps
        work = empty_packs(sums, self._factors.shape[1]), self._column
        _lag_sums(
            *self._parts(), *work, self._row.dtype.type(least**2), as_real_array(sums[:, None])
        )
        return 2 * torch.fft.fft(sums, norm="forward").real

    def subcarrier_block(self, subcarriers: Tensor) -> Tensor:
        n, block = (
            len(self._row),
            self._like.new_empty(len(self._like), len(subcarriers), len(subcarriers)),
        )
        turns = twiddles(n, self._row.dtype)
        waves = turns[subcarriers.numpy()[:, None] * np.arange(n) % n].reshape(len(subcarriers), -1)
        times = np.arange(n).reshape([2] * (n.bit_length() - 1)).T.ravel()  # bit-reversed
        _subcarrier_block(
            *self._parts(), waves / n, turns, times, subcarriers.numpy(), as_real_array(block)
        )
        return block.mT

    def _parts(self) -> tuple[np.ndarray, int, np.ndarray, np.ndarray]:
        return self._factors, self._width, self._row, self._group


@kernel
def _factor(
    bands: Strided,
    batch: int,
    count: int,
    factors: np.ndarray,
    width: int,
    row: np.ndarray,
    column: np.ndarray,
) -> bool:
    for index in range(len(factors)):
        load_bands(bands, index * row.shape[2], batch, count, factors[index], width, row)
        if not factorize(factors[index], len(row), width, column):
            return False
    return True


@kernel
def _solve(
    factors: np.ndarray,
    width: int,
    row: np.ndarray,
    group: np.ndarray,
    rhs: Strided,
    out: np.ndarray,
) -> None:
    for index in range(len(factors)):
        to_lanes(rhs, index * row.shape[2], len(out), 0, row)
        substitute(factors[index], width, row, group[: len(row) + width])
        from_lanes(row, out, index * row.shape[2], 0)


@kernel
def _solve_each(
    factors: np.ndarray,
    width: int,
    row: np.ndarray,
    group: np.ndarray,
    vectors: np.ndarray,
    out: np.ndarray,
) -> None:
    n = len(row)
    clear(group)
    for index in range(len(factors)):
        factor = factors[index]
        for start in range(0, len(vectors), GROUP):
            substitute_group(factor, n, width, vectors, start, group)
            for k in range(min(GROUP, len(vectors) - start)):
                for i in range(n):
                    simd.store(row, i, simd.load(group, GROUP * fold(i, n) + k))
                from_lanes(row, out, index * row.shape[2], start + k)


@kernel
def _subcarrier_block(
    factors: np.ndarray,
    width: int,
    row: np.ndarray,
    group: np.ndarray,
    waves: np.ndarray,
    turns: np.ndarray,
    times: np.ndarray,
    subcarriers: np.ndarray,
    out: np.ndarray,
) -> None:
    n, count, picked = len(row), len(subcarriers), row[: len(subcarriers)].copy()
    clear(group)
    for index in range(len(factors)):
        for start in range(0, count, GROUP):
            substitute_group(factors[index], n, width, waves, start, group)
            for k in range(min(GROUP, count - start)):
                for i in range(n):
                    simd.store(row, i, simd.load(group, GROUP * fold(times[i], n) + k))
                from_time(row, turns)
                for i in range(count):
                    simd.store(picked, i, simd.load(row, subcarriers[i]))
                from_lanes(picked, out, index * row.shape[2], start + k)


@kernel
def _forms(
    factors: np.ndarray,
    width: int,
    row: np.ndarray,
    group: np.ndarray,
    vectors: np.ndarray,
    out: np.ndarray,
) -> None:
    """`vᴴ M⁻¹ v = ‖D^(−1/2) L⁻¹ v‖²`: half a substitution."""
    n, lanes = len(row), row.shape[2]
    for index in range(len(factors)):
        factor = factors[index]
        for start in range(0, len(vectors), GROUP):
            forward_group(factor, n, width, vectors, start, group)
            for k in range(min(GROUP, len(vectors) - start)):
                negated = simd.zero(row)
                for c in range(n):
                    x = simd.load(group, GROUP * c + k)
                    weighted = simd.scale(x, simd.load(factor, c * (width + 1)))
                    negated = simd.minus_product(negated, weighted, simd.conj(x))
                simd.store(row, 0, negated)
                for lane in range(min(lanes, len(out) - index * lanes)):
                    out[index * lanes + lane, start + k] = -row[0, 0, lane]


@kernel
def _lag_sums(
    factors: np.ndarray,
    width: int,
    sums: np.ndarray,
    group: np.ndarray,
    near: np.ndarray,
    column: np.ndarray,
    least: float,
    out: np.ndarray,
) -> None:
    """Add up `Z = M⁻¹` along its cyclic diagonals, with one of each two mirrored entries.

    Above its diagonal `Lᴴ Z` is zero, so a column follows upwards from its entries in the band.
    It ends where its power has fallen to the fraction `least` of the diagonal's.
    """
    n, real = len(sums), sums.dtype.type
    times = np.empty(n + GROUP, np.int64)
    times[:] = 0
    for i in range(n):
        times[fold(i, n)] = i
    half = simd.repeat(real(0.5), real(0))
    for index in range(len(factors)):
        factor = factors[index]
        for i in range(len(near)):
            simd.store(near, i, simd.load(factor, i))
        invert(near, n, width, column)
        clear(sums)
        for start in range(0, n, GROUP):
            for k in range(GROUP):
                c = start + k
                for i in range(start, start + width):
                    entry = simd.load(near, min(i, c) * width + max(i, c))
                    entry = simd.conj(entry) if i < c else entry
                    entry = simd.scale(simd.add(half, half), entry) if i == c else entry
                    simd.store(group, GROUP * i + k, entry)
                    if i <= c < n:
                        _add_at(
                            sums, times[i] - times[c], entry if i < c else simd.scale(entry, half)
                        )
            own = simd.load(group, GROUP * start)
            floor = simd.scale(simd.scale(own, own), simd.repeat(least, least))
            for stop in range(start, 0, -_STRETCH):
                first = max(0, stop - _STRETCH)
                back_group(factor, width, group, first, stop, False)
                for i in range(first, stop):
                    for k in range(GROUP):
                        _add_at(sums, times[i] - times[start + k], simd.load(group, GROUP * i + k))
                margin = floor
                for at in range(GROUP * first, GROUP * (first + width)):
                    entry = simd.load(group, at)
                    margin = simd.minus_product(margin, entry, simd.conj(entry))
                if simd.all_positive(margin):
                    break
        from_lanes(sums, out, index * sums.shape[2], 0)


@kernel
def _add_at(sums: np.ndarray, lag: int, value: object) -> None:
    lag += sums.shape[0] * (lag < 0)
    simd.store(sums, lag, simd.add(simd.load(sums, lag), value))
