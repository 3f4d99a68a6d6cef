"""The CPU kernel for a product with few terms and long rows."""

import numpy as np
from torch import Tensor

from phytorch.linalg import _simd as simd
from phytorch.linalg._numba import as_real_array, kernel


def combine(weights: Tensor, rows: Tensor) -> Tensor:
    """``weights [b, k] @ rows [k, n]``."""
    result = weights.new_empty(len(weights), rows.shape[1])
    _combine(as_real_array(weights), as_real_array(rows), as_real_array(result))
    return result


@kernel
def _combine(weights: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    count, n, lanes = rows.shape[0], rows.shape[1] // 2, simd.PACK_BYTES // out.itemsize
    tiles = (n + lanes - 1) // lanes
    negated = np.zeros((tiles * count, 2, lanes), out.dtype)
    for k in range(count):
        for i in range(2 * n):
            negated[i // (2 * lanes) * count + k, i % 2, i // 2 % lanes] = -rows[k, i]
    last = np.empty(2 * lanes, out.dtype)
    for b in range(out.shape[0]):
        for tile in range(tiles):
            total = simd.zero(out)
            for k in range(count):
                weight = simd.repeat(weights[b, 2 * k], weights[b, 2 * k + 1])
                total = simd.minus_product(total, weight, simd.load(negated, tile * count + k))
            if (tile + 1) * lanes <= n:
                simd.store_complex(out, b * n + tile * lanes, total)
            else:
                simd.store_complex(last, 0, total)
                for i in range(2 * (n - tile * lanes)):
                    out[b, 2 * tile * lanes + i] = last[i]
