"""Message passing for QPSK on the CPU, one frame at a time, with the delays in the SIMD lanes."""

import numpy as np
import torch
from numpy import float32
from torch import Tensor

from phytorch.linalg._numba import kernel

_ZERO, _HALF, _ONE, _TWO = (float32(x) for x in (0, 0.5, 1, 2))
_LEVEL = float32(0.5**0.5)
_TINY = float32(1e-20)


def pass_messages(
    links: Tensor, cells: Tensor, noise: Tensor, mask: Tensor, *settings: float
) -> tuple[Tensor, Tensor]:
    """As the form for any device; `settings` are the last four arguments of `_frames`."""
    found = torch.empty(len(cells), 3, *cells.shape[1:], dtype=torch.float32, device="cpu")
    arrays = (x.contiguous().numpy() for x in (links, cells, noise[:, 0], mask))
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
    links: np.ndarray,
    cells: np.ndarray,
    noise: np.ndarray,
    mask: np.ndarray,
    found: np.ndarray,
    iterations: int,
    damping: float32,
    sure: float32,
    setback: float32,
) -> None:
    count, lags, bins, _, delays = links.shape
    # Of each link: its gain and its message's mean, as real and imaginary parts.
    state = np.empty((lags, bins, bins, 4, delays), float32)
    # Of each cell, as each lag's senders see it: what the means leave of it, and the variance.
    seen, sums = (
        np.empty((lags, bins, 3, delays), float32),
        np.empty((lags, bins, 3, delays), float32),
    )
    totals, data = np.empty((bins, 3, delays), float32), mask.sum()
    for frame in range(count):
        _start(links[frame], state, sums)
        record = -1.0
        for _ in range(iterations):
            _gather(cells[frame], noise[frame], sums, seen)
            _weigh(state, seen, totals)
            share = _count_sure(totals, mask, sure) / data
            if share > record:
                record = share
                for k in range(bins):
                    for d in range(delays):
                        found[frame, 0, k, d], found[frame, 1, k, d] = (
                            totals[k, 0, d],
                            totals[k, 1, d],
                        )
                        found[frame, 2, k, d] = totals[k, 2, d] + _TINY
            if share == 1 or share < record - setback:
                break
            _answer(state, seen, totals, sums, damping)


@kernel
def _start(links: np.ndarray, state: np.ndarray, sums: np.ndarray) -> None:
    sums[:] = 0
    for lag, k, sent in np.ndindex(links.shape[:3]):
        gains, own, doubt = links[lag, k, sent], state[lag, k, sent], sums[lag, k, 2]
        for d in range(len(gains)):
            re, im = gains[d].real, gains[d].imag
            own[0, d], own[1, d], own[2, d], own[3, d] = re, im, _ZERO, _ZERO
            doubt[d] += re * re + im * im


@kernel
def _gather(cells: np.ndarray, noise: float32, sums: np.ndarray, seen: np.ndarray) -> None:
    lags, bins, _, delays = sums.shape
    for k in range(bins):
        for d in range(delays):
            re, im, doubt = cells[k, d].real, cells[k, d].imag, noise
            for lag in range(lags):
                re -= sums[lag, k, 0, d - lag]
                im -= sums[lag, k, 1, d - lag]
                doubt += sums[lag, k, 2, d - lag]
            for lag in range(lags):
                seen[lag, k, 0, d - lag], seen[lag, k, 1, d - lag] = re, im
                seen[lag, k, 2, d - lag] = doubt


@kernel
def _evidence(own: np.ndarray, cell: np.ndarray, d: int) -> tuple[float32, float32, float32]:
    """What a cell tells one symbol: the matched value's two parts, and its precision."""
    re, im, mean_re, mean_im = own[0, d], own[1, d], own[2, d], own[3, d]
    power = re * re + im * im
    doubt = power * max(_ONE - mean_re * mean_re - mean_im * mean_im, _ZERO)
    weight = _ONE / max(cell[2, d] - doubt, float32(1e-6) * cell[2, d])
    return (
        (re * cell[0, d] + im * cell[1, d] + power * mean_re) * weight,
        (re * cell[1, d] - im * cell[0, d] + power * mean_im) * weight,
        power * weight,
    )


@kernel
def _weigh(state: np.ndarray, seen: np.ndarray, totals: np.ndarray) -> None:
    totals[:] = 0
    for lag, k, sent in np.ndindex(state.shape[:3]):
        own, cell, total = state[lag, k, sent], seen[lag, k], totals[sent]
        for d in range(state.shape[-1]):
            re, im, precision = _evidence(own, cell, d)
            total[0, d] += re
            total[1, d] += im
            total[2, d] += precision


@kernel
def _count_sure(totals: np.ndarray, mask: np.ndarray, sure: float32) -> int:
    count = 0
    for k in range(len(totals)):
        for d in range(totals.shape[-1]):
            re, im = _axis_mean(abs(totals[k, 0, d])), _axis_mean(abs(totals[k, 1, d]))
            count += mask[k, d] & ((_HALF + _LEVEL * re) * (_HALF + _LEVEL * im) >= sure)
    return count


@kernel
def _answer(
    state: np.ndarray, seen: np.ndarray, totals: np.ndarray, sums: np.ndarray, damping: float32
) -> None:
    sums[:] = 0
    for lag, k, sent in np.ndindex(state.shape[:3]):
        own, cell, total, out = state[lag, k, sent], seen[lag, k], totals[sent], sums[lag, k]
        for d in range(state.shape[-1]):
            re, im, _ = _evidence(own, cell, d)
            own[2, d] = damping * own[2, d] + (_ONE - damping) * _axis_mean(total[0, d] - re)
            own[3, d] = damping * own[3, d] + (_ONE - damping) * _axis_mean(total[1, d] - im)
        for d in range(state.shape[-1]):
            re, im, mean_re, mean_im = own[0, d], own[1, d], own[2, d], own[3, d]
            out[0, d] += re * mean_re - im * mean_im
            out[1, d] += re * mean_im + im * mean_re
            out[2, d] += (re * re + im * im) * max(
                _ONE - mean_re * mean_re - mean_im * mean_im, _ZERO
            )
