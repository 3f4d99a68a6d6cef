"""The LDLᴴ factorisation of a cyclic band on the CPU, with the batch in the SIMD lanes.

The kernels work on arrays of packs. `factor[c · (width + 1) + d]` is the entry `[c + d, c]` of
the folded matrix; `row` is one vector in its own order and `x` one in the folded order.
"""

import threading

import numpy as np
import torch
from torch import Tensor

from phytorch.linalg import _simd as simd
from phytorch.linalg._numba import Strided, kernel

# A band of at least this width outgrows the first cache. Its columns are then eliminated in panels,
# which pass over the rest once.
WIDE, PANEL = 16, 4
# Each thread keeps its work space up to this size: fresh pages can cost more than the solve.
_KEPT_BYTES, _thread = 2**27, threading.local()


def work_space(like: Tensor, n_rows: int) -> list[np.ndarray]:
    """`factor`, `x`, `column`, `row` and `rows`."""
    count, n = like.shape[-2:]
    width, real = min(2 * (count - 1), n - 1), like.dtype.to_real()
    sizes = [
        (n + width) * (width + 1),
        n + width,
        max(count, PANEL * (width + PANEL)),
        n,
        n_rows * (n + count),
    ]
    memory, n_bytes = getattr(_thread, "memory", ()), 2 * simd.PACK_BYTES * sum(sizes)
    if len(memory) < n_bytes:
        # torch aligns its memory to a pack; Numba does not.
        memory = torch.empty(n_bytes, dtype=torch.uint8, device="cpu").numpy()
        if n_bytes <= _KEPT_BYTES:
            _thread.memory = memory
    packs = np.asarray(memory[:n_bytes]).view(f"f{real.itemsize}").reshape(sum(sizes), 2, -1)
    return np.split(packs, np.cumsum(sizes[:-1]))


@kernel
def load_bands(
    bands: Strided,
    first: int,
    batch: int,
    count: int,
    factor: np.ndarray,
    width: int,
    row: np.ndarray,
) -> None:
    clear(factor)
    for d in range(count):
        to_lanes(bands, first, batch, d, row)
        add_diagonal(factor, width, d, row, 0, row.shape[0])


@kernel
def fold(i: int, n: int) -> int:
    """The place of `i` in the order 0, n−1, 1, n−2, …, which makes a cyclic band a plain one."""
    return 2 * i if 2 * i < n else 2 * (n - i) - 1


@kernel
def clear(packs: np.ndarray) -> None:
    for i in range(packs.shape[0]):
        simd.store(packs, i, simd.zero(packs))


@kernel
def add_diagonal(
    factor: np.ndarray, width: int, d: int, row: np.ndarray, start: int, stop: int
) -> None:
    """Add `row[start:stop]` as the entries `[i + d, i]`, and their mirror images."""
    n = row.shape[0]
    shift = d % n
    for i in range(start, stop):
        a, b = fold(i + shift - n * (i + shift >= n), n), fold(i, n)
        value = simd.load(row, i)
        if a < b:
            a, b, value = b, a, simd.conj(value)
        elif a == b and d > 0:
            value = simd.add(value, value)
        place = b * width + a
        simd.store(factor, place, simd.add(simd.load(factor, place), value))


@kernel
def factorize(factor: np.ndarray, n: int, width: int, column: np.ndarray) -> bool:
    """Overwrite the band with L below the diagonal and 1/D on it. False unless every D > 0."""
    in_panels, stride = n - n % PANEL if width >= WIDE else 0, width + PANEL
    clear(column)
    for c in range(in_panels):
        k = c % PANEL
        if not _eliminate(factor, c, width, column, k * stride + k, PANEL - 1 - k):
            return False
        if k == PANEL - 1:
            _subtract_panel(factor, c - k, width, column)
    for c in range(in_panels, n):  # noqa: SIM110, since Numba has no generator expressions
        if not _eliminate(factor, c, width, column, 0, width):
            return False
    return True


@kernel
def _eliminate(
    factor: np.ndarray, c: int, width: int, column: np.ndarray, kept: int, reach: int
) -> bool:
    """Scale column `c`, and update the next `reach`. `column[kept + a]` keeps it unscaled."""
    top = c * (width + 1)
    pivot = simd.load(factor, top)
    if not simd.all_positive(pivot):
        return False
    inverse = simd.reciprocal(pivot)
    simd.store(factor, top, inverse)
    for a in range(1, width + 1):
        entry = simd.flush(simd.scale(simd.load(factor, top + a), inverse))
        simd.store(factor, top + a, entry)
        simd.store(column, kept + a, simd.scale(entry, pivot))
    for a in range(1, reach + 1):
        entry = simd.conj(simd.load(factor, top + a))
        start = top + a * width
        for b in range(a, width + 1):
            old, own = simd.load(factor, start + b), simd.load(column, kept + b)
            simd.store(factor, start + b, simd.minus_product(old, own, entry))
    return True


@kernel
def _subtract_panel(factor: np.ndarray, c: int, width: int, column: np.ndarray) -> None:
    """Update all later columns by the four from `c` on. `column` counts rows from `c`."""
    top, stride, zero = c * (width + 1), width + PANEL, simd.zero(column)
    for a in range(PANEL, stride):
        first = simd.conj(simd.load(factor, top + a)) if a <= width else zero
        second = simd.conj(simd.load(factor, top + width + a)) if a <= width + 1 else zero
        third = simd.conj(simd.load(factor, top + 2 * width + a)) if a <= width + 2 else zero
        fourth, start = simd.conj(simd.load(factor, top + 3 * width + a)), top + a * width
        for b in range(a, stride):
            total = simd.minus_product(simd.load(factor, start + b), simd.load(column, b), first)
            total = simd.minus_product(total, simd.load(column, stride + b), second)
            total = simd.minus_product(total, simd.load(column, 2 * stride + b), third)
            total = simd.minus_product(total, simd.load(column, 3 * stride + b), fourth)
            simd.store(factor, start + b, total)


@kernel
def substitute(factor: np.ndarray, width: int, row: np.ndarray, x: np.ndarray) -> None:
    """Replace the right-hand side in `row` by the solution."""
    n = row.shape[0]
    for i in range(n):
        simd.store(x, fold(i, n), simd.load(row, i))
    sweep(factor, n, width, x)
    for i in range(n):
        simd.store(row, i, simd.load(x, fold(i, n)))


@kernel
def sweep(factor: np.ndarray, n: int, width: int, x: np.ndarray) -> None:
    """Substitute forward and back in `x`, which has room for `width` more packs."""
    clear(x[n:])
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
def to_lanes(source: Strided, first: int, batch: int, index: int, packs: np.ndarray) -> None:
    """Read the row `[first + lane, index]` into each lane; spare lanes repeat the last one."""
    flat, stride, row_stride = source
    size, lanes = 2 * packs.shape[0], packs.shape[2]
    last, start, tiled = batch - 1 - first, first * stride + index * row_stride, size - size % lanes
    for k in range(0, tiled, lanes):
        simd.transpose_tile(flat, (start + k, stride, last), packs, (k * lanes, lanes, lanes))
    for k in range(tiled, size):
        for lane in range(lanes):
            packs[k // 2, k % 2, lane] = flat[start + min(lane, last) * stride + k]


@kernel
def from_lanes(packs: np.ndarray, target: np.ndarray, first: int, index: int) -> None:
    """Write each lane to `target[first + lane, index]`."""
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
