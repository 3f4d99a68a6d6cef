"""``vᴴ M⁻¹ v = ‖D^(−1/2) L⁻¹ v‖²`` on the factor of :mod:`._factor_cpu`: half a substitution."""

import numpy as np
import torch
from torch import Tensor

from phytorch.linalg import _simd as simd
from phytorch.linalg._factor_cpu import factorize, fold, load_bands, work_space
from phytorch.linalg._numba import Strided, as_real_array, as_strided_array, kernel
from phytorch.linalg.hermitian import NOT_POSITIVE_DEFINITE

# Vectors at once. One alone would wait for each multiply-add before the next.
_GROUP = 4


def inverse_forms(bands: Tensor, vectors: Tensor) -> Tensor:
    """``bands [b, w + 1, n]`` and ``vectors [r, n]`` to ``[b, r]``."""
    count, result = bands.shape[1], bands.real.new_empty(len(bands), len(vectors))
    if result.numel():
        factor, x, column, row, group = work_space(bands, n_rows=_GROUP)
        inputs = as_strided_array(bands, count), as_real_array(vectors), count, len(x) - len(row)
        if not _forms(*inputs, result.numpy(), factor, column, row, group):
            raise torch.linalg.LinAlgError(NOT_POSITIVE_DEFINITE)
    return result


@kernel
def _forms(
    bands: Strided,
    vectors: np.ndarray,
    count: int,
    width: int,
    out: np.ndarray,
    factor: np.ndarray,
    column: np.ndarray,
    row: np.ndarray,
    group: np.ndarray,
) -> bool:
    """``group[4 · c + k]`` is entry ``c`` of vector ``k``, in the folded order."""
    (batch, total), n, lanes = out.shape, row.shape[0], row.shape[2]
    for first in range(0, batch, lanes):
        load_bands(bands, first, batch, count, factor, width, row)
        if not factorize(factor, n, width, column):
            return False
        for start in range(0, total, _GROUP):
            for k in range(_GROUP):
                vector = vectors[min(start + k, total - 1)]
                for i in range(n):
                    value = simd.repeat(vector[2 * i], vector[2 * i + 1])
                    simd.store(group, _GROUP * fold(i, n) + k, value)
            _forward(factor, n, width, group)
            for k in range(min(_GROUP, total - start)):
                negated = simd.zero(row)
                for c in range(n):
                    x = simd.load(group, _GROUP * c + k)
                    weighted = simd.scale(x, simd.load(factor, c * (width + 1)))
                    negated = simd.minus_product(negated, weighted, simd.conj(x))
                simd.store(column, 0, negated)
                for lane in range(min(lanes, batch - first)):
                    out[first + lane, start + k] = -column[0, 0, lane]
    return True


@kernel
def _forward(factor: np.ndarray, n: int, width: int, group: np.ndarray) -> None:
    """Multiply the group by ``L⁻¹``."""
    for c in range(n):
        at = _GROUP * c
        w, x = simd.load(group, at), simd.load(group, at + 1)
        y, z = simd.load(group, at + 2), simd.load(group, at + 3)
        for a in range(min(width, c), 0, -1):
            entry, known = simd.load(factor, (c - a) * (width + 1) + a), at - _GROUP * a
            w = simd.minus_product(w, entry, simd.load(group, known))
            x = simd.minus_product(x, entry, simd.load(group, known + 1))
            y = simd.minus_product(y, entry, simd.load(group, known + 2))
            z = simd.minus_product(z, entry, simd.load(group, known + 3))
        simd.store(group, at, simd.flush(w))
        simd.store(group, at + 1, simd.flush(x))
        simd.store(group, at + 2, simd.flush(y))
        simd.store(group, at + 3, simd.flush(z))
