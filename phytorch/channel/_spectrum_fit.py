"""Estimates the Doppler spectrum of records `[records, time, taps]` by maximum likelihood.

A record often spans only about one Doppler cycle. Its periodogram is then several times too wide,
and its sample autocorrelation has an error far above the noise of a link. So a periodogram only
bounds the band. Within that band, the powers on a grid of Doppler shifts are fitted to the
covariance of a few samples.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from phytorch.linalg.hermitian import squared_magnitude, whiten

_BUDGET = 2**21  # values that one step looks at
_SEGMENT = 2**15  # the longest periodogram
_SAMPLES = 96  # the largest covariance
_GRID = 401
_ITERATIONS = 40
_TAIL = 1e-5  # the share of the power that may lie beyond the maximum shift
_LOADING = 1e-9


class SpectrumFit(NamedTuple):
    doppler: float
    density: Tensor  # at equal steps from −doppler to doppler
    white: float  # the share of the power that is independent from sample to sample


def fit_spectrum(records: Tensor, mean: Tensor) -> SpectrumFit:
    """The spectrum of `records − mean`, pooled over records and taps."""
    edge = _band_edge(records, mean)
    for _ in range(8):  # each round zooms in on what the last one found
        stride = max(1, min(int(0.4 / edge), records.shape[1] // 32))
        count = min(_SAMPLES, (records.shape[1] - 1) // stride + 1)
        rows = _stretches(records, mean, stride * torch.arange(count))
        grid = torch.linspace(-edge, edge, _GRID, dtype=torch.float64)
        powers, white = _maximum_likelihood(rows.mT @ rows.conj(), grid * stride)
        reach = min(edge, _reach(grid, powers) + 2 * edge / (_GRID - 1))
        if reach > edge / 3:
            break
        edge = reach
    kept = grid.abs() <= reach * (1 + 1e-9)
    return SpectrumFit(reach, powers[kept], white)


def _stretches(records: Tensor, mean: Tensor, times: Tensor) -> Tensor:
    """`[rows, times]`: each tap at these relative `times`, from starts all over the records."""
    n_records, length, n_taps = records.shape
    room = length - int(times[-1])
    most = max(1, _BUDGET // (len(times) * n_taps))
    per_record = min(room, 1 + 16 * room // int(times[-1] + 1), max(1, most // n_records))
    chosen = _evenly_spaced(n_records, min(n_records, most))[:, None, None]
    rows = records[chosen, _evenly_spaced(room, per_record)[:, None] + times] - mean
    return rows.mT.reshape(-1, len(times))


def _evenly_spaced(size: int, count: int) -> Tensor:
    return (2 * torch.arange(count) + 1) * size // (2 * count)


def _band_edge(records: Tensor, mean: Tensor) -> float:
    """A Doppler shift beyond which the periodogram shows only white noise."""
    length = min(records.shape[1], _SEGMENT)
    window = torch.kaiser_window(length, periodic=False, beta=10.0, dtype=torch.float64)
    rows = _stretches(records, mean, torch.arange(length))
    powers = squared_magnitude(torch.fft.fft(rows * window)).sum(0)
    excess = (powers - 20 * powers.median()).clamp_min(0)
    if excess.sum() <= powers.sum() / 2:
        return 0.5
    return min(0.5, _reach(torch.fft.fftfreq(length), excess) + 1 / length)


def _reach(frequencies: Tensor, powers: Tensor) -> float:
    """The largest shift in magnitude, once the outermost `_TAIL` of the power is ignored."""
    shifts, order = frequencies.abs().sort(descending=True)
    return float(shifts[powers[order].cumsum(0) >= _TAIL * powers.sum()][0])


def _maximum_likelihood(covariance: Tensor, frequencies: Tensor) -> tuple[Tensor, float]:
    """The powers `p` and `w` for which `R = A diag(p) Aᴴ + w I` best explains the covariance `C`.

    Each column `a` of `A` is a sinusoid at one of the `frequencies`. The likelihood is stationary
    where `aᴴ R⁻¹ C R⁻¹ a = aᴴ R⁻¹ a` for every column in use, so each step scales a power by the
    ratio of the two sides. `w` is returned as a share of the total power.
    """
    time = torch.arange(len(covariance))
    eye = torch.eye(len(time), dtype=covariance.dtype)
    scale = covariance.diagonal().real.mean().clamp_min(1e-300)
    root = torch.linalg.cholesky(covariance / scale + _LOADING * eye)
    sinusoids = torch.exp(2j * torch.pi * time[:, None] * frequencies)
    atoms = torch.cat([sinusoids, eye], 1)
    powers, white = torch.full_like(frequencies, 1 / len(frequencies)), 1e-3
    for _ in range(_ITERATIONS):
        # R is close to singular: only through its factor do the two forms keep their digits.
        factor = torch.linalg.cholesky(sinusoids * powers @ sinusoids.mH + white * eye)
        whitened = whiten(factor, atoms)
        seen = squared_magnitude(whiten(factor, root).mH @ whitened).sum(0)
        expected = squared_magnitude(whitened).sum(0)
        powers = (powers * (seen / expected)[: len(powers)]).clamp_min(1e-30)
        ratio = seen[len(powers) :].sum() / expected[len(powers) :].sum()
        white = max(_LOADING, white * float(ratio))
    return powers, white / (white + float(powers.sum()))
