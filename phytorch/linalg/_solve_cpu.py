"""The CPU back end of the banded solver: an LDLᴴ factorisation with the batch in the SIMD lanes."""

import numpy as np
import torch
from torch import Tensor

from phytorch.linalg import _simd as simd
from phytorch.linalg._numba import as_real_array, kernel
from phytorch.linalg.hermitian import NOT_POSITIVE_DEFINITE


def solve(bands: Tensor, rhs: Tensor) -> Tensor:
    """Solve ``bands [b, w + 1, n]`` for ``rhs [b or 1, r, n]``."""
    batch, count, n = bands.shape
    solution = rhs.new_empty(batch, *rhs.shape[1:])
    if solution.numel() == 0:
        return solution
    width = min(2 * (count - 1), n - 1)
    real = bands.dtype.to_real()
    lanes = simd.PACK_BYTES // real.itemsize
    sizes = [(n + width) * (width + 1), n + width, n, width + 1]
    # torch aligns its memory to a pack; Numba does not.
    work = torch.empty(sum(sizes), 2, lanes, dtype=real, device="cpu").split(sizes)
    arrays = [as_real_array(t) for t in (bands, rhs, solution)]
    if not _solve(*arrays, width, *(w.numpy() for w in work)):
        raise torch.linalg.LinAlgError(NOT_POSITIVE_DEFINITE)
    return solution


@kernel
def _solve(
    bands: np.ndarray,
    rhs: np.ndarray,
    solution: np.ndarray,
    width: int,
    factor: np.ndarray,
    x: np.ndarray,
    row: np.ndarray,
    column: np.ndarray,
) -> bool:
    n, lanes = row.shape[0], row.shape[2]
    for first in range(0, bands.shape[0], lanes):
        _assemble(bands, first, width, factor, row)
        if not _factorize(factor, n, width, column):
            return False
        for r in range(rhs.shape[1]):
            _to_lanes(rhs, min(first, rhs.shape[0] - 1), r, row)
            x[n:] = 0
            for i in range(n):
                simd.store(x, _fold(i, n), simd.load(row, i))
            _substitute(factor, n, width, x)
            for i in range(n):
                simd.store(row, i, simd.load(x, _fold(i, n)))
            _from_lanes(row, solution, first, r)
    return True


@kernel
def _fold(i: int, n: int) -> int:
    """The place of ``i`` in the order 0, n−1, 1, n−2, …, which makes a cyclic band a plain one."""
    return 2 * i if 2 * i < n else 2 * (n - i) - 1


@kernel
def _assemble(
    bands: np.ndarray, first: int, width: int, factor: np.ndarray, row: np.ndarray
) -> None:
    """Put entry ``[c + d, c]`` of the folded matrix at ``factor[c · (width + 1) + d]``."""
    n = row.shape[0]
    factor.reshape(-1)[:] = 0
    for d in range(bands.shape[1]):
        _to_lanes(bands, first, d, row)
        shift = d % n
        for i in range(n):
            a, b = _fold(i + shift - n * (i + shift >= n), n), _fold(i, n)
            value = simd.load(row, i)
            if a < b:
                a, b, value = b, a, simd.conj(value)
            elif a == b and d > 0:
                value = simd.add(value, value)
            place = b * width + a
            simd.store(factor, place, simd.add(simd.load(factor, place), value))


@kernel
def _factorize(factor: np.ndarray, n: int, width: int, column: np.ndarray) -> bool:
    """Overwrite the band with L below the diagonal and 1/D on it. False unless every D > 0."""
    bad = False
    for c in range(n):
        top = c * (width + 1)
        for lane in range(factor.shape[2]):
            bad |= not 0 < factor[top, 0, lane] < np.inf
        pivot = simd.load(factor, top)
        inverse = simd.reciprocal(pivot)
        simd.store(factor, top, inverse)
        for a in range(1, width + 1):
            entry = simd.flush(simd.scale(simd.load(factor, top + a), inverse))
            simd.store(factor, top + a, entry)
            simd.store(column, a, simd.scale(entry, pivot))
        for a in range(1, width + 1):
            entry = simd.conj(simd.load(factor, top + a))
            start = top + a * width
            for b in range(a, width + 1):
                old = simd.load(factor, start + b)
                simd.store(factor, start + b, simd.minus_product(old, simd.load(column, b), entry))
    return not bad


@kernel
def _substitute(factor: np.ndarray, n: int, width: int, x: np.ndarray) -> None:
    for c in range(n):
        top, known = c * (width + 1), simd.load(x, c)
        for a in range(1, width + 1):
            old = simd.load(x, c + a)
            simd.store(x, c + a, simd.minus_product(old, simd.load(factor, top + a), known))
    for c in range(n - 1, -1, -1):
        top = c * (width + 1)
        total = simd.scale(simd.load(x, c), simd.load(factor, top))
        for a in range(width, 0, -1):
            entry = simd.conj(simd.load(factor, top + a))
            total = simd.minus_product(total, entry, simd.load(x, c + a))
        simd.store(x, c, total)


@kernel
def _to_lanes(source: np.ndarray, first: int, index: int, packs: np.ndarray) -> None:
    """Read ``source[first + lane, index]`` into each lane."""
    batch, count, size = source.shape
    lanes, last, start = packs.shape[2], batch - 1 - first, (first * count + index) * size
    tiled = size - size % lanes
    for k in range(0, tiled, lanes):
        simd.transpose_tile(
            source, (start + k, count * size, last), packs, (k * lanes, lanes, lanes)
        )
    for k in range(tiled, size):
        for lane in range(lanes):
            packs[k // 2, k % 2, lane] = source[first + min(lane, last), index, k]


@kernel
def _from_lanes(packs: np.ndarray, target: np.ndarray, first: int, index: int) -> None:
    """Write each lane to ``target[first + lane, index]``."""
    batch, count, size = target.shape
    lanes, last, start = packs.shape[2], batch - 1 - first, (first * count + index) * size
    tiled = size - size % lanes
    for k in range(0, tiled, lanes):
        simd.transpose_tile(
            packs, (k * lanes, lanes, lanes), target, (start + k, count * size, last)
        )
    for k in range(tiled, size):
        for lane in range(min(lanes, last + 1)):
            target[first + lane, index, k] = packs[k // 2, k % 2, lane]
