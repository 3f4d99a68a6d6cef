"""Fits a few discrete paths to a measured frequency response."""

import torch
from torch import Tensor

from phytorch.linalg import squared_magnitude

_OVERSAMPLING = 1.125  # leaves a gap in which the response can turn from one band edge to the other
_MARGIN = 10  # paths before the first and after the last that stands out
_RANGE = 1e-5  # a path stands out down to this share of the strongest one's power
_MOST_WORK = 4e9  # products in a fit by least squares
_MOST_ROWS = 4096  # that the delay profile is taken from


def paths_of_response(response: Tensor) -> tuple[Tensor, Tensor]:
    """The gains `[..., paths]` and the delays of paths that have `response [..., subcarriers]`.

    The subcarriers ascend in equal steps, with the carrier at the index `subcarriers // 2`. Those
    that are 0 in every row count as not measured. Delays are in units of one over the subcarrier
    spacing, and may be negative.
    """
    count = response.shape[-1]
    rows = response.flatten(0, -2)
    sample = rows[:: 1 + len(rows) // _MOST_ROWS].to(torch.complex128)
    frequencies = (torch.arange(count) - count // 2).double()
    measured = (rows != 0).any(0)

    plain = squared_magnitude(torch.fft.ifft(sample)).sum(0)
    first, last = _extent(plain > 1e-10 * plain.max())
    if last - first < count // 2:  # the response of a few taps on its own grid
        return _inverse_dft(response, 0, count, torch.arange(first, last + 1))

    low, high = (int(k) for k in measured.nonzero()[[0, -1], 0])
    size = round(_OVERSAMPLING * (high + 1 - low))
    window = torch.kaiser_window(high + 1 - low, periodic=False, beta=8.0, dtype=torch.float64)
    powers = squared_magnitude(torch.fft.ifft(sample[:, low : high + 1] * window, size)).sum(0)
    floor = (3 + 17 / len(sample) ** 0.5) * powers.quantile(0.25)
    first, last = _extent(powers >= max(_RANGE * powers.max(), min(floor, powers.max() / 100)))
    delays = torch.arange(first - _MARGIN, last + _MARGIN + 1)[:size].double() / size
    if len(delays) ** 2 * count > _MOST_WORK:  # so many paths hold a sinc's tails anyway
        bins = (delays * (high + 1 - low)).round().long().unique()[: high + 1 - low]
        return _inverse_dft(response, low, high + 1, bins)
    steering = torch.exp(-2j * torch.pi * delays[:, None] * frequencies) * measured
    # Without the loading, noise would grow without bound in the gap.
    loading = (1e-6 + float(powers.quantile(0.25) / powers.sum())) * int(measured.sum())
    gram = steering @ steering.mH + loading * torch.eye(len(delays))
    return response @ torch.linalg.solve(gram, steering).mH.to(response.dtype), delays


def _inverse_dft(response: Tensor, start: int, stop: int, bins: Tensor) -> tuple[Tensor, Tensor]:
    """The paths at these `bins` of the inverse DFT of the subcarriers `start` to `stop − 1`."""
    delays = bins.double() / (stop - start)
    turn = torch.exp(2j * torch.pi * delays * (start - response.shape[-1] // 2))
    taps = torch.fft.ifft(response[..., start:stop])[..., bins % (stop - start)]
    return taps * turn.to(taps.dtype), delays


def _extent(present: Tensor) -> tuple[int, int]:
    """The ends of the shortest cyclic run of bins that holds all `present` ones, near delay 0."""
    size, bins = len(present), present.nonzero()[:, 0]
    gap = int(bins.diff(append=bins[:1] + size).argmax())
    first, last = int(bins[(gap + 1) % len(bins)]), int(bins[gap])
    first -= size * (first > last)
    return (first - size, last - size) if first > 3 * size // 4 else (first, last)
