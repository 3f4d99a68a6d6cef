"""A prior for a receiver that knows only the largest delay and the largest Doppler shift."""

import math

import torch
from scipy.special import roots_legendre
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import (
    ChannelStatistics,
    Component,
    DopplerSpectrum,
    FlatSpectrum,
    JakesSpectrum,
)
from phytorch.channel.paths import TapGrid


def robust_statistics(max_delay: float, doppler: float, earliest: float = 0.0) -> ChannelStatistics:
    """Channel statistics for a receiver that knows only the largest delay and Doppler shift.

    The power delay profile is uniform between the two delays. The Doppler spectrum is half flat and
    half Jakes', since a fast channel has much of its power near the largest shift, which is where
    the pilots see it worst.

    Args:
        max_delay: The delay of the latest path, in samples.
        doppler: The largest Doppler shift times the sample period.
        earliest: The delay of the earliest path, in samples. A negative value allows for an
            uncertain timing.

    Returns:
        Statistics of unit power, to give to `SlotLmmseEstimator` as its `channel`.

    Examples:
        Paths of up to 1.3 µs and shifts of up to 1536 Hz, at 15.36 MHz:

        >>> robust_statistics(max_delay=20, doppler=1e-4)
        ChannelStatistics(n_taps=33, doppler=0.0001)
    """
    earliest = check.number("earliest", earliest)
    span = check.number("max_delay", max_delay, earliest) - earliest
    check.memory("max_delay", max_delay, 400 * span**2, "lower it")
    # Gauss-Legendre nodes stand in for the continuum, on any number of subcarriers.
    nodes, weights = map(torch.from_numpy, roots_legendre(math.ceil(1.7 * span) + 8 if span else 1))
    delays, amplitudes = earliest + span * (nodes + 1) / 2, weights.sqrt()
    early = math.ceil(max(0.0, -earliest))
    grid = TapGrid(delays + early, "sinc", 6)
    taps = (amplitudes[:, None] * grid.spread(delays + early)).mT
    paths = delays, [Component(torch.diag(amplitudes), _FlatAndJakes())]
    return ChannelStatistics([Component(taps, _FlatAndJakes())], doppler, paths, grid.lead + early)


class _FlatAndJakes(DopplerSpectrum):
    """The mean of the flat Doppler spectrum and Jakes'."""

    def lines(self, cycles: float) -> tuple[Tensor, Tensor]:
        frequencies, powers = zip(
            FlatSpectrum().lines(cycles), JakesSpectrum().lines(cycles), strict=True
        )
        return torch.cat(frequencies), torch.cat(powers) / 2
