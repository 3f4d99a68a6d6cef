"""The CPU kernels for products of long rows with few others."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch.linalg import _simd as simd
from phytorch.linalg._numba import Strided, as_real_array, as_strided_array, kernel
from phytorch.linalg.hermitian import squared_magnitude


def combine(weights: Tensor, rows: Tensor) -> Tensor:
    """`weights [b, k] @ rows [k, n]`."""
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


def moments(rows: Tensor, basis: Tensor) -> tuple[Tensor, Tensor]:
    """`rows [b, l, n] @ basisᵀ` for a real `basis [k, n]`, and each row's energy, in one pass.

    `n` must fill a pack.
    """
    lanes, n = simd.PACK_BYTES // basis.element_size(), rows.shape[-1]
    padded = pad(basis, (0, -n % lanes, 0, -len(basis) % 4))
    # The last pack overlaps the one before, and has no weight where it does.
    padded[:, -lanes:] = padded[:, -lanes:].roll(-n % lanes, -1)
    weights = torch.stack([padded.unflatten(-1, (-1, lanes))] * 2, -2).numpy()
    sums = basis.new_empty(*rows.shape[:2], len(padded) + 1, 2, lanes)
    _moments(as_strided_array(rows, rows.shape[1]), n, weights, sums.numpy())
    totals = torch.view_as_complex(sums[:, :, : len(basis)].sum(-1))
    twice = squared_magnitude(rows[..., n - lanes : n - lanes + -n % lanes]).sum(-1)
    return totals, sums[:, :, -1].sum((-2, -1)) - twice


@kernel
def _moments(rows: Strided, n: int, weights: np.ndarray, sums: np.ndarray) -> None:
    (count, tiles, _, lanes), (flat, batch_stride, row_stride) = weights.shape, rows
    for b in range(sums.shape[0]):
        for j in range(sums.shape[1]):
            start, out = (b * batch_stride + j * row_stride) // 2, sums[b, j]
            for q in range(0, count, 4):
                w = x = y = z = power = simd.zero(out)
                for tile in range(tiles):
                    value = simd.load_complex(flat, start + min(tile * lanes, n - lanes))
                    at = q * tiles + tile
                    w = simd.add(w, simd.scale(value, simd.load(weights, at)))
                    x = simd.add(x, simd.scale(value, simd.load(weights, at + tiles)))
                    y = simd.add(y, simd.scale(value, simd.load(weights, at + 2 * tiles)))
                    z = simd.add(z, simd.scale(value, simd.load(weights, at + 3 * tiles)))
                    power = simd.add(power, simd.multiply_parts(value, value))
                simd.store(out, q, w)
                simd.store(out, q + 1, x)
                simd.store(out, q + 2, y)
                simd.store(out, q + 3, z)
                simd.store(out, count, power)
