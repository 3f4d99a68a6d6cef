"""FFTs of a power-of-two length on arrays of packs, with one transform in each SIMD lane.

`to_time` leaves its samples in bit-reversed order and `from_time` takes them so. A
product between the two needs no reordering, if its other factor is in that order too.
"""

from functools import cache

import numpy as np

from phytorch.linalg import _simd as simd
from phytorch.linalg._numba import kernel

_CACHED = 256  # packs that fit the first cache; all shorter stages run on so many at a time


@cache
def twiddles(n: int, real: np.dtype) -> np.ndarray:
    """`exp(2πi k / n)` as `[n, 2]`."""
    return np.exp(2j * np.pi * np.arange(n) / n).view(np.float64).reshape(n, 2).astype(real)


@kernel
def to_time(packs: np.ndarray, turns: np.ndarray) -> None:
    """`Σ_k x[k] exp(2πi k t / n)`, in place, by decimation in frequency."""
    n = size = len(packs)
    while size > _CACHED:
        _split(packs, 0, n, size, turns)
        size //= 4
    for start in range(0, n, size):
        part = size
        while part >= 4:
            _split(packs, start, start + size, part, turns)
            part //= 4
        if part == 2:
            _pairs(packs, start, start + size)


@kernel
def from_time(packs: np.ndarray, turns: np.ndarray) -> None:
    """The adjoint of `to_time`: the same stages, conjugated and in reverse."""
    n = size = smallest = len(packs)
    while size > _CACHED:
        size //= 4
    while smallest >= 4:
        smallest //= 4
    for start in range(0, n, size):
        if smallest == 2:
            _pairs(packs, start, start + size)
        part = 4 * smallest
        while part <= size:
            _join(packs, start, start + size, part, turns)
            part *= 4
    while size < n:
        size *= 4
        _join(packs, 0, n, size, turns)


@kernel
def _pairs(packs: np.ndarray, start: int, stop: int) -> None:
    for i in range(start, stop, 2):
        a, b = simd.load(packs, i), simd.load(packs, i + 1)
        simd.store(packs, i, simd.add(a, b))
        simd.store(packs, i + 1, simd.subtract(a, b))


@kernel
def _split(packs: np.ndarray, start: int, stop: int, size: int, turns: np.ndarray) -> None:
    """Two stages of radix 2 at once, on each stretch of `size` packs."""
    gap, step = size // 4, len(turns) // size
    for k in range(gap):
        once = simd.repeat(turns[k * step, 0], turns[k * step, 1])
        twice = simd.repeat(turns[2 * k * step, 0], turns[2 * k * step, 1])
        thrice = simd.repeat(turns[3 * k * step, 0], turns[3 * k * step, 1])
        for i in range(start + k, stop, size):
            a, b = simd.load(packs, i), simd.load(packs, i + gap)
            c, d = simd.load(packs, i + 2 * gap), simd.load(packs, i + 3 * gap)
            even, odd = simd.add(a, c), simd.add(b, d)
            real, turned = simd.subtract(a, c), simd.times_i(simd.subtract(b, d))
            simd.store(packs, i, simd.add(even, odd))
            simd.store(packs, i + gap, simd.product(simd.subtract(even, odd), twice))
            simd.store(packs, i + 2 * gap, simd.product(simd.add(real, turned), once))
            simd.store(packs, i + 3 * gap, simd.product(simd.subtract(real, turned), thrice))


@kernel
def _join(packs: np.ndarray, start: int, stop: int, size: int, turns: np.ndarray) -> None:
    """The adjoint of `_split`."""
    gap, step = size // 4, len(turns) // size
    for k in range(gap):
        once = simd.repeat(turns[k * step, 0], -turns[k * step, 1])
        twice = simd.repeat(turns[2 * k * step, 0], -turns[2 * k * step, 1])
        thrice = simd.repeat(turns[3 * k * step, 0], -turns[3 * k * step, 1])
        for i in range(start + k, stop, size):
            a, b = simd.load(packs, i), simd.product(simd.load(packs, i + gap), twice)
            c = simd.product(simd.load(packs, i + 2 * gap), once)
            d = simd.product(simd.load(packs, i + 3 * gap), thrice)
            even, odd = simd.add(a, b), simd.subtract(a, b)
            real, turned = simd.add(c, d), simd.times_i(simd.subtract(d, c))
            simd.store(packs, i, simd.add(even, real))
            simd.store(packs, i + gap, simd.add(odd, turned))
            simd.store(packs, i + 2 * gap, simd.subtract(even, real))
            simd.store(packs, i + 3 * gap, simd.subtract(odd, turned))
