"""Message passing for QPSK on the CPU, one frame at a time, with the delays in the SIMD lanes.

An *edge* of the graph joins a sent symbol to a received cell of the delay-Doppler grid.
"""

import numpy as np
import torch
from numpy import float32
from torch import Tensor

from phytorch.linalg._numba import kernel

_ZERO, _HALF, _ONE, _TWO = (float32(x) for x in (0, 0.5, 1, 2))
_LEVEL = float32(0.5**0.5)
_TINY = float32(1e-20)


def pass_messages(
    edges: Tensor, cells: Tensor, noise_var: Tensor, mask: Tensor, *settings: float
) -> tuple[Tensor, Tensor]:
    """Unbiased symbols and their variances; `settings` are the last four arguments of `_frames`."""
    found = torch.empty(len(cells), 3, *cells.shape[1:], dtype=torch.float32, device="cpu")
    arrays = (x.contiguous().numpy() for x in (edges, cells, noise_var[:, 0], mask))
    _frames(*arrays, found.numpy(), int(settings[0]), *map(float32, settings[1:]))
    return torch.complex(found[:, 0], found[:, 1]) / found[:, 2], found[:, 2].reciprocal()


@kernel
def _axis_mean(evidence: float32) -> float32:
    """`tanh(√2 · evidence) / √2`, with an exponential that vectorizes."""
    x = min(max(evidence * float32(8**0.5 / 64), float32(-0.3)), float32(0.3))
    tail = float32(1 / 6) + x * (float32(1 / 24) + x * float32(1 / 120))
    power = _ONE + x * (_ONE + x * (_HALF + x * tail))
    for _ in range(6):
        power *= power
    return _LEVEL - _TWO * _LEVEL / (_ONE + power)


@kernel
def _frames(
    edges: np.ndarray,
    cells: np.ndarray,
    noise_var: np.ndarray,
    mask: np.ndarray,
    found: np.ndarray,
    iterations: int,
    damping: float32,
    threshold: float32,
    setback: float32,
) -> None:
    count, lags, bins, _, delays = edges.shape
    # For each edge: its gain and its message's mean, as real and imaginary parts.
    state = np.empty((lags, bins, bins, 4, delays), float32)
    # For each cell, aligned with each lag's symbols: its residual, and its disturbance's variance.
    seen, sums = (
        np.empty((lags, bins, 3, delays), float32),
        np.empty((lags, bins, 3, delays), float32),
    )
    totals, data = np.empty((bins, 3, delays), float32), mask.sum()
    for frame in range(count):
        _start(edges[frame], state, sums)
        most_converged = -1.0
        for _ in range(iterations):
            _gather(cells[frame], noise_var[frame], sums, seen)
            _weigh(state, seen, totals)
            converged = _count_converged(totals, mask, threshold) / data
            if converged > most_converged:
                most_converged = converged
                for k in range(bins):
                    for d in range(delays):
                        found[frame, 0, k, d], found[frame, 1, k, d] = (
                            totals[k, 0, d],
                            totals[k, 1, d],
                        )
                        found[frame, 2, k, d] = totals[k, 2, d] + _TINY
            if converged == 1 or converged < most_converged - setback:
                break
            _answer(state, seen, totals, sums, damping)


@kernel
def _start(edges: np.ndarray, state: np.ndarray, sums: np.ndarray) -> None:
    sums[:] = 0
    for lag, k, sent in np.ndindex(edges.shape[:3]):
        gains, edge, variance = edges[lag, k, sent], state[lag, k, sent], sums[lag, k, 2]
        for d in range(len(gains)):
            re, im = gains[d].real, gains[d].imag
            edge[0, d], edge[1, d], edge[2, d], edge[3, d] = re, im, _ZERO, _ZERO
            variance[d] += re * re + im * im


@kernel
def _gather(cells: np.ndarray, noise_var: float32, sums: np.ndarray, seen: np.ndarray) -> None:
    lags, bins, _, delays = sums.shape
    for k in range(bins):
        for d in range(delays):
            re, im, variance = cells[k, d].real, cells[k, d].imag, noise_var
            for lag in range(lags):
                re -= sums[lag, k, 0, d - lag]
                im -= sums[lag, k, 1, d - lag]
                variance += sums[lag, k, 2, d - lag]
            for lag in range(lags):
                seen[lag, k, 0, d - lag], seen[lag, k, 1, d - lag] = re, im
                seen[lag, k, 2, d - lag] = variance


@kernel
def _evidence(edge: np.ndarray, cell: np.ndarray, d: int) -> tuple[float32, float32, float32]:
    """What a cell tells one symbol: the matched value's two parts, and its precision."""
    re, im, mean_re, mean_im = edge[0, d], edge[1, d], edge[2, d], edge[3, d]
    power = re * re + im * im
    variance = power * max(_ONE - mean_re * mean_re - mean_im * mean_im, _ZERO)
    weight = _ONE / max(cell[2, d] - variance, float32(1e-6) * cell[2, d])
    return (
        (re * cell[0, d] + im * cell[1, d] + power * mean_re) * weight,
        (re * cell[1, d] - im * cell[0, d] + power * mean_im) * weight,
        power * weight,
    )


@kernel
def _weigh(state: np.ndarray, seen: np.ndarray, totals: np.ndarray) -> None:
    totals[:] = 0
    for lag, k, sent in np.ndindex(state.shape[:3]):
        edge, cell, total = state[lag, k, sent], seen[lag, k], totals[sent]
        for d in range(state.shape[-1]):
            re, im, precision = _evidence(edge, cell, d)
            total[0, d] += re
            total[1, d] += im
            total[2, d] += precision


@kernel
def _count_converged(totals: np.ndarray, mask: np.ndarray, threshold: float32) -> int:
    count = 0
    for k in range(len(totals)):
        for d in range(totals.shape[-1]):
            re, im = _axis_mean(abs(totals[k, 0, d])), _axis_mean(abs(totals[k, 1, d]))
            count += mask[k, d] & ((_HALF + _LEVEL * re) * (_HALF + _LEVEL * im) >= threshold)
    return count


@kernel
def _answer(
    state: np.ndarray, seen: np.ndarray, totals: np.ndarray, sums: np.ndarray, damping: float32
) -> None:
    sums[:] = 0
    for lag, k, sent in np.ndindex(state.shape[:3]):
        edge, cell, total, out = state[lag, k, sent], seen[lag, k], totals[sent], sums[lag, k]
        for d in range(state.shape[-1]):
            re, im, _ = _evidence(edge, cell, d)
            edge[2, d] = damping * edge[2, d] + (_ONE - damping) * _axis_mean(total[0, d] - re)
            edge[3, d] = damping * edge[3, d] + (_ONE - damping) * _axis_mean(total[1, d] - im)
        for d in range(state.shape[-1]):
            re, im, mean_re, mean_im = edge[0, d], edge[1, d], edge[2, d], edge[3, d]
            out[0, d] += re * mean_re - im * mean_im
            out[1, d] += re * mean_im + im * mean_re
            out[2, d] += (re * re + im * im) * max(
                _ONE - mean_re * mean_re - mean_im * mean_im, _ZERO
            )
