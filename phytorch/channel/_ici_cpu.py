"""The products of `NormalProduct` on the CPU, with one matrix in each SIMD lane.

All FFTs of one product run back to back in the cache, where torch would pass over memory for each.
"""

import numpy as np
import torch
from torch import Tensor

from phytorch.linalg import _simd as simd
from phytorch.linalg._factor_cpu import clear, from_lanes, to_lanes
from phytorch.linalg._factored_cpu import empty_packs
from phytorch.linalg._fft_cpu import from_time, to_time, twiddles
from phytorch.linalg._numba import Strided, as_real_array, as_strided_array, kernel


class Lanes:
    """`gains [b, rx, tx, 1 or modes, k]` and `weights [b, 1 or rx, k]`, moved into packs once.

    `modes [modes, n]` are real, divided by n, and in bit-reversed order.
    """

    def __init__(self, gains: Tensor, weights: Tensor, modes: Tensor) -> None:
        self._like, self._modes = gains, modes.numpy()
        self._gains, self._weights = _packed(gains), _packed(weights.to(gains.dtype))
        self._turns = twiddles(modes.shape[-1], self._modes.dtype)

    def product(self, x: Tensor | None, y: Tensor | None, parts: int) -> Tensor:
        """`Hᴴ W (H x + y)` as `[b, tx, parts, k]`, which is the shape of `x` too."""
        batch, n_rx, n_tx, _, width = self._like.shape
        result, n = self._like.new_empty(batch, n_tx * parts, width), self._modes.shape[1]
        sources = [
            as_strided_array(result, n_tx * parts)
            if given is None
            else as_strided_array(given, rows)
            for given, rows in ((x, n_tx * parts), (y, n_rx))
        ]
        work = empty_packs(result, 3, n), empty_packs(result, 2, n_tx, parts, width)
        tables = self._gains, self._weights, self._modes, self._turns
        _product(*tables, *sources, x is not None, y is not None, as_real_array(result), *work)
        return result.unflatten(1, (n_tx, parts))


def _packed(x: Tensor) -> np.ndarray:
    """`[b, ..., k]` as `[groups of lanes, ..., k]` packs."""
    groups = -(-len(x) * x.real.element_size() // simd.PACK_BYTES)
    packs, rows = empty_packs(x, groups, *x.shape[1:]), torch.Size(x.shape[1:-1]).numel()
    _pack(as_strided_array(x, rows), len(x), packs.reshape(groups, rows, *packs.shape[-3:]))
    return packs


@kernel
def _pack(source: Strided, batch: int, packs: np.ndarray) -> None:
    for group in range(packs.shape[0]):
        for row in range(packs.shape[1]):
            to_lanes(source, group * packs.shape[-1], batch, row, packs[group, row])


@kernel
def _product(
    gains: np.ndarray,
    weights: np.ndarray,
    modes: np.ndarray,
    turns: np.ndarray,
    x: Strided,
    y: Strided,
    has_x: bool,
    has_y: bool,
    result: np.ndarray,
    signals: np.ndarray,
    vectors: np.ndarray,
) -> None:
    batch, (n_tx, parts, width, _, lanes) = len(result), vectors.shape[1:]
    given, found, grid, mixed, part = vectors[0], vectors[1], signals[0], signals[1], signals[2]
    for group in range(len(gains)):
        for row in range(n_tx * parts):
            clear(found[row // parts, row % parts])
            if has_x:
                to_lanes(x, group * lanes, batch, row, given[row // parts, row % parts])
        for rx in range(gains.shape[1]):
            own, weight = gains[group, rx], weights[group, rx % weights.shape[1]]
            clear(grid)
            if has_y:
                to_lanes(y, group * lanes, batch, rx, grid[:width])
            if has_x:
                _add_products(grid, own, given, 0)
                clear(mixed)
                for q in range(1, len(modes)):
                    clear(part)
                    _add_products(part, own, given, q)
                    to_time(part, turns)
                    for t in range(len(part)):
                        scaled = simd.scale(
                            simd.load(part, t), simd.repeat(modes[q, t], modes[q, t])
                        )
                        simd.store(mixed, t, simd.add(simd.load(mixed, t), scaled))
                from_time(mixed, turns)
                for k in range(width):
                    simd.store(grid, k, simd.add(simd.load(grid, k), simd.load(mixed, k)))
            for k in range(width):
                simd.store(grid, k, simd.scale(simd.load(grid, k), simd.load(weight, k)))
            _add_adjoints(found, own, grid, 0)
            to_time(grid, turns)
            for q in range(1, len(modes)):
                for t in range(len(part)):
                    mode = simd.repeat(modes[q, t], modes[q, t])
                    simd.store(part, t, simd.scale(simd.load(grid, t), mode))
                from_time(part, turns)
                _add_adjoints(found, own, part, q)
        for row in range(n_tx * parts):
            from_lanes(found[row // parts, row % parts], result, group * lanes, row)


@kernel
def _add_products(total: np.ndarray, gains: np.ndarray, x: np.ndarray, q: int) -> None:
    for tx in range(len(gains)):
        gain, values = gains[tx, q % gains.shape[1]], x[tx, q % x.shape[1]]
        for k in range(len(gain)):
            term = simd.product(simd.load(gain, k), simd.load(values, k))
            simd.store(total, k, simd.add(simd.load(total, k), term))


@kernel
def _add_adjoints(x: np.ndarray, gains: np.ndarray, values: np.ndarray, q: int) -> None:
    for tx in range(len(gains)):
        gain, total = gains[tx, q % gains.shape[1]], x[tx, q % x.shape[1]]
        for k in range(len(gain)):
            term = simd.product(simd.conj(simd.load(gain, k)), simd.load(values, k))
            simd.store(total, k, simd.add(simd.load(total, k), term))
