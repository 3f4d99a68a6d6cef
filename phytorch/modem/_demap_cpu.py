"""Exact log-likelihood ratios of Gray QAM on the CPU, in single precision and without a gradient.

Each loop runs over a tile of samples and has no branch or call, so that LLVM vectorises it.
"""

from typing import Any

import numpy as np
import torch
from numba import types
from numba.extending import intrinsic
from torch import Tensor

from phytorch.linalg._numba import kernel

_TILE = 256
_F = np.float32


def llr(parts: Tensor, noise_var: Tensor, levels: Tensor, level_sets: Tensor) -> Tensor:
    """`[n, bits of an axis, 2]`, from the real and imaginary `parts [n, 2]` of the symbols."""
    result = parts.new_empty(len(parts), len(level_sets), 2)
    precision = (1 / noise_var)[:, None].expand(-1, 2)
    flat = (x.detach().contiguous().view(-1).numpy() for x in (parts, precision))
    _llr(*flat, levels.to(torch.float32).numpy(), level_sets.numpy(), result.view(-1).numpy())
    return result


def _bitcast(source: Any, target: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(target))

    return target(source), emit


@intrinsic
def _as_float(typing: Any, bits: Any) -> Any:
    return _bitcast(types.int32, types.float32)


@intrinsic
def _as_bits(typing: Any, value: Any) -> Any:
    return _bitcast(types.float32, types.int32)


@kernel
def _exp(x: np.float32) -> np.float32:
    """For `x ≤ 0`, to 2e-7 of 1: a power of two times a polynomial of the rest."""
    scaled = (x if x > _F(-30) else _F(-30)) * _F(1.442695041)
    rounded = scaled + _F(12582912)  # its lowest bits now hold the nearest integer
    r = (scaled - (rounded - _F(12582912))) * _F(0.6931471806)
    tail = _F(1 / 24) + r * (_F(1 / 120) + r * _F(1 / 720))
    series = _F(1) + r * (_F(1) + r * (_F(1 / 2) + r * (_F(1 / 6) + r * tail)))
    return series * _as_float(np.int32(np.int32(_as_bits(rounded) + 127) << 23))


@kernel
def _log(x: np.float32) -> np.float32:
    """For `x > 0`: a power of two, and the series of the rest's inverse hyperbolic tangent."""
    power = np.int32(np.int32(_as_bits(x) - 0x3F3504F3) >> 23)
    rest = _as_float(np.int32(_as_bits(x) - np.int32(power << 23)))
    s = (rest - _F(1)) / (rest + _F(1))
    series = _F(2) + s * s * (_F(2 / 3) + s * s * (_F(2 / 5) + s * s * _F(2 / 7)))
    return _F(power) * _F(0.6931471806) + s * series


@kernel
def _llr(
    parts: np.ndarray, precision: np.ndarray, levels: np.ndarray, sets: np.ndarray, out: np.ndarray
) -> None:
    depth = len(sets)
    metrics, ratio = np.empty((len(levels), _TILE), _F), np.empty(_TILE, _F)
    best, total = np.empty((2, _TILE), _F), np.empty((2, _TILE), _F)
    for start in range(0, len(parts), _TILE):
        y, weight = parts[start : start + _TILE], precision[start : start + _TILE]
        count = len(y)
        for k in range(len(levels)):
            row, level = metrics[k], levels[k]
            for i in range(count):
                row[i] = (y[i] + y[i] - level) * level * weight[i]
        for bit in range(depth):
            for value in range(2):
                top, added = best[value], total[value]
                top[:], added[:] = -np.inf, 0
                for k in sets[bit, value]:
                    row = metrics[k]
                    for i in range(count):
                        top[i] = top[i] if top[i] > row[i] else row[i]  # a NaN stays
                for k in sets[bit, value]:
                    row = metrics[k]
                    for i in range(count):
                        added[i] += _exp(row[i] - top[i])
            for i in range(count):
                ratio[i] = best[1, i] - best[0, i] + _log(total[1, i] / total[0, i])
            pairs, target = ratio.view(np.int64), out[start * depth :].view(np.int64)
            for i in range(count // 2):
                target[i * depth + bit] = pairs[i]
