"""Substitutions on the factor of `._factor_cpu`, for a group of vectors.

Four vectors are worked on at once, since one alone would wait for each multiply-add before the
next. `group[4 · c + k]` is entry `c` of vector `k`, in the folded order.
"""

import numpy as np

from phytorch.linalg import _simd as simd
from phytorch.linalg._factor_cpu import fold
from phytorch.linalg._numba import kernel

GROUP = 4


@kernel
def substitute_group(
    factor: np.ndarray, n: int, width: int, vectors: np.ndarray, start: int, group: np.ndarray
) -> None:
    """Fill the group with `M⁻¹ v`, for the vectors from `start` on."""
    forward_group(factor, n, width, vectors, start, group)
    for at in range(GROUP * n):
        pivot = simd.load(factor, at // GROUP * (width + 1))
        simd.store(group, at, simd.scale(simd.load(group, at), pivot))
    back_group(factor, width, group, 0, n, True)


@kernel
def forward_group(
    factor: np.ndarray, n: int, width: int, vectors: np.ndarray, start: int, group: np.ndarray
) -> None:
    """Fill the group with `L⁻¹ v`, for the vectors from `start` on."""
    for k in range(GROUP):
        vector = vectors[min(start + k, len(vectors) - 1)]
        for i in range(n):
            simd.store(group, GROUP * fold(i, n) + k, simd.repeat(vector[2 * i], vector[2 * i + 1]))
    for c in range(n):
        at = GROUP * c
        w, x = simd.load(group, at), simd.load(group, at + 1)
        y, z = simd.load(group, at + 2), simd.load(group, at + 3)
        for a in range(min(width, c), 0, -1):
            entry, known = simd.load(factor, (c - a) * (width + 1) + a), at - GROUP * a
            w = simd.minus_product(w, entry, simd.load(group, known))
            x = simd.minus_product(x, entry, simd.load(group, known + 1))
            y = simd.minus_product(y, entry, simd.load(group, known + 2))
            z = simd.minus_product(z, entry, simd.load(group, known + 3))
        _keep(group, at, w, x, y, z)


@kernel
def back_group(
    factor: np.ndarray, width: int, group: np.ndarray, start: int, stop: int, given: bool
) -> None:
    """Solve these rows of `Lᴴ x = b`; `b` is in their place if `given`, and else zero."""
    for c in range(stop - 1, start - 1, -1):
        at = GROUP * c
        w = x = y = z = simd.zero(group)
        if given:
            w, x = simd.load(group, at), simd.load(group, at + 1)
            y, z = simd.load(group, at + 2), simd.load(group, at + 3)
        for a in range(width, 0, -1):
            entry, known = simd.conj(simd.load(factor, c * (width + 1) + a)), at + GROUP * a
            w = simd.minus_product(w, entry, simd.load(group, known))
            x = simd.minus_product(x, entry, simd.load(group, known + 1))
            y = simd.minus_product(y, entry, simd.load(group, known + 2))
            z = simd.minus_product(z, entry, simd.load(group, known + 3))
        _keep(group, at, w, x, y, z)


@kernel
def _keep(group: np.ndarray, at: int, w: object, x: object, y: object, z: object) -> None:
    simd.store(group, at, simd.flush(w))
    simd.store(group, at + 1, simd.flush(x))
    simd.store(group, at + 2, simd.flush(y))
    simd.store(group, at + 3, simd.flush(z))
