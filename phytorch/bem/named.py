"""BEMs by name, with an order that follows the channel."""

import torch

from phytorch import _checks as check
from phytorch.bem import bases
from phytorch.bem.model import Bem
from phytorch.channel import ChannelStatistics
from phytorch.linalg import low_rank_factor
from phytorch.waveform import Window


def sufficient_order(channel: ChannelStatistics, n: int, tolerance: float = 1e-4) -> int:
    """The lowest order at which the DKL basis misses at most `tolerance` of the channel's power.

    >>> sufficient_order(ChannelStatistics.rayleigh([1], doppler=0.004), n=256)
    4
    """
    return (
        low_rank_factor(channel.time_factor(n), check.positive("tolerance", tolerance)).shape[1] - 1
    )


def make_bem(
    kind: str,
    n: int,
    channel: ChannelStatistics,
    order: int | None = None,
    oversampling: float = 2.0,
    doppler: float | None = None,
    window: Window | None = None,
    absorb_window: bool = True,
    times: torch.Tensor | None = None,
) -> Bem:
    """One of the BEMs of Tang 2007, section 2.2.

    Args:
        kind: `dkl`, `dps`, `ce`, `cce`, `oce` or `poly`. The frequencies of `ce` are
            `doppler · cos(π (q + ½) / (order + 1))`; those of eq. 2.29 repeat.
        n: samples per block.
        channel: what `dkl`, `dps` and `ce` are designed for.
        order: Q, one less than the number of basis functions; `sufficient_order` by default.
        oversampling: of `oce`: its exponentials have the period `oversampling · n`.
        doppler: design for this Doppler in place of the channel's.
        window: see `Bem`.
        absorb_window: see `Bem`.
        times: keep only these of the `n` samples.
    """
    check.choice("kind", kind, ("dkl", "dps", "ce", "cce", "oce", "poly"))
    n, oversampling = check.integer("n", n, 1), check.number("oversampling", oversampling, 1)
    if doppler is not None:
        channel = channel.with_doppler(doppler)
    order = (
        sufficient_order(channel, n) if order is None else check.integer("order", order, 0, n - 1)
    )
    if kind == "dkl":
        basis = bases.dkl_basis(n, order, channel)
    elif kind == "dps":
        basis = bases.dps_basis(n, order, channel.doppler)
    elif kind == "ce":
        angles = torch.pi * (torch.arange(order + 1, dtype=torch.float64) + 0.5) / (order + 1)
        basis = bases.exponential_basis(n, channel.doppler * angles.cos())
    elif kind == "poly":
        basis = bases.polynomial_basis(n, order)
    else:
        basis = bases.fourier_basis(n, order, oversampling if kind == "oce" else 1)
    return Bem(basis if times is None else basis[times], window, absorb_window, times)
