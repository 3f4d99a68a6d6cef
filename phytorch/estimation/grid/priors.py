"""Tap covariances for an estimator to assume in place of the true one."""

import math

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics
from phytorch.linalg import low_rank_factor

Prior = ChannelStatistics | Tensor | None
"""Statistics, a covariance `[l, l]`, tap powers `[l]`, or None for the true channel's."""


def uniform_prior(channel: ChannelStatistics) -> Tensor:
    """Equal powers: the mismatched MMSE estimator (Ancora 2010, eq. 2.38)."""
    return torch.full((channel.n_taps,), 1 / channel.n_taps, dtype=torch.float64)


def exponential_prior(channel: ChannelStatistics) -> Tensor:
    """Powers that fall by `2 · n_taps` over the channel's length (Ancora 2010, eq. 2.39)."""
    size = channel.n_taps
    return (-math.log(2 * size) / size * torch.arange(size, dtype=torch.float64)).softmax(0)


def simplified_prior(channel: ChannelStatistics, captured: int = 11, floor: float = 0.1) -> Tensor:
    """The true powers of the `captured` strongest taps, and `β = floor / n_taps` on the others.

    This is the simplified MMSE estimator (Ancora 2010, eq. 2.46). Its low-rank update of a stored
    inverse, eq. 2.44, gives the same filter.
    """
    powers = channel.tap_covariance.diagonal().real
    strongest = powers.argsort(descending=True, stable=True)[: check.integer("captured", captured)]
    flat = uniform_prior(channel) * check.positive("floor", floor)
    return flat.index_copy(0, strongest, powers[strongest])


def prior_factor(prior: Prior, channel: ChannelStatistics) -> Tensor:
    """`Ψ Λ^½` of the prior `Ψ Λ Ψᴴ`, strongest mode first. Modes without power are left out."""
    if isinstance(prior, ChannelStatistics) or prior is None:
        statistics, power = prior or channel, 1.0
    else:
        given = check.constant("prior", prior).cpu()
        with check.renamed(tap_covariance="prior"):
            statistics = ChannelStatistics.rayleigh(given, 0)
        power = float((given.diagonal() if given.ndim == 2 else given).real.sum())
    check.integer("prior.n_taps", statistics.n_taps, channel.n_taps, channel.n_taps)
    factor = statistics.tap_factor
    return low_rank_factor(factor, 1e-14) * power**0.5
