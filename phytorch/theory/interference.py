"""Interference in OFDM from Doppler, a frequency offset or a short prefix (Ancora 2010, 1.2.3-4).

All powers are shares of the received power, with data on every tone.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics
from phytorch.linalg import squared_magnitude


def ici_profile(channel: ChannelStatistics, n: int) -> Tensor:
    """`[n]`: the mean power that a tone passes to the one `d` above it, for any spectrum."""
    return squared_magnitude(torch.fft.fft(channel.time_factor(n), dim=0, norm="forward")).sum(-1)


def ici_power(channel: ChannelStatistics, n: int) -> Tensor:
    """The power of the inter-carrier interference: eq. 1.19, exact for a finite `n`.

    >>> round(ici_power(ChannelStatistics.rayleigh([1], doppler=0.1 / 128), 128).item(), 4)
    0.0163
    """
    return ici_profile(channel, n)[1:].sum()


def offset_ici_power(offset: Tensor | float) -> Tensor:
    """`1 − sinc²`, for a frequency offset in subcarrier spacings (eq. 1.21).

    Up to one spacing, it also bounds the ICI of any spectrum with that maximum shift.
    """
    return 1 - torch.sinc(torch.as_tensor(offset, dtype=torch.float64)).square()


def printed_ici_bound(offset: Tensor | float) -> Tensor:
    """Eq. 1.23. It is no bound: lines at `±offset` reach `offset_ici_power`, above it."""
    grid = (torch.arange(2000, dtype=torch.float64) + 0.5) / 2000
    loss = offset_ici_power(torch.as_tensor(offset, dtype=torch.float64)[..., None] * grid)
    return loss.square().sum(-1) / loss.sum(-1).clamp_min(1e-300)


class PrefixPowers(NamedTuple):
    """Eqs. 1.26-1.28. They sum to 1. `isi` counts only the same tone of the block before."""

    signal: Tensor
    ici: Tensor
    isi: Tensor


def short_prefix_powers(channel: ChannelStatistics, n: int, cp: int) -> PrefixPowers:
    """What a prefix of `cp` samples leaves of a static channel with independent taps."""
    powers = channel.tap_covariance.diagonal().real
    start = channel.window_start(check.integer("cp", cp))
    offsets = torch.arange(len(powers), dtype=powers.dtype) - start
    late = (offsets - offsets.clamp(0, cp)).abs().clamp(0, check.integer("n", n, 1)) / n
    return PrefixPowers(
        powers @ (1 - late) ** 2, 2 * powers @ (late * (1 - late)), powers @ late**2
    )
