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
    """Equal powers on all taps: a prior for a receiver that knows only the channel's length.

    As the `prior` of `CombMmseEstimator`, it gives the mismatched estimator of Ancora 2010, eq.
    2.38.

    Args:
        channel: It gives only the number of taps.

    Returns:
        The powers `[n_taps]`, which sum to 1.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> uniform_prior(make_channel(n_taps=4)).tolist()
        [0.25, 0.25, 0.25, 0.25]
    """
    return torch.full((channel.n_taps,), 1 / channel.n_taps, dtype=torch.float64)


def exponential_prior(channel: ChannelStatistics) -> Tensor:
    r"""Tap powers that decay exponentially: a prior that needs only the channel's length.

    $$p_l \propto (2L)^{-l / L}$$

    $p_l$ is the power of tap $l$, and $L$ the number of taps (Ancora 2010, eq. 2.39). Give the
    result to `CombMmseEstimator` as its `prior`.

    Args:
        channel: It gives only the number of taps.

    Returns:
        The powers `[n_taps]`, which sum to 1.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> exponential_prior(make_channel(n_taps=2))
        tensor([0.6667, 0.3333], dtype=torch.float64)
    """
    size = channel.n_taps
    return (-math.log(2 * size) / size * torch.arange(size, dtype=torch.float64)).softmax(0)


def simplified_prior(channel: ChannelStatistics, captured: int = 11, floor: float = 0.1) -> Tensor:
    """The true powers on the strongest taps, and one small power on all others.

    As the `prior` of `CombMmseEstimator`, it gives the simplified estimator of Ancora 2010, eq.
    2.46. The source's low-rank update of a stored inverse, eq. 2.44, gives the same filter.

    Args:
        channel: The true statistics.
        captured: How many of the strongest taps get their true power.
        floor: The other taps each get the power `floor / n_taps`.

    Returns:
        The powers `[n_taps]`, which need not sum to 1.

    Examples:
        >>> channel = ChannelStatistics.rayleigh([0.2, 0.6, 0.1, 0.1], doppler=0)
        >>> simplified_prior(channel, captured=2)
        tensor([0.2000, 0.6000, 0.0250, 0.0250], dtype=torch.float64)
    """
    powers = channel.tap_covariance.diagonal().real
    strongest = powers.argsort(descending=True, stable=True)[: check.integer("captured", captured)]
    flat = uniform_prior(channel) * check.positive("floor", floor)
    return flat.index_copy(0, strongest, powers[strongest])


def prior_factor(prior: Prior, channel: ChannelStatistics) -> Tensor:
    """The square root `Ψ Λ^½` of the covariance `Ψ Λ Ψᴴ`, with the strongest mode first.

    Modes without power are left out.
    """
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
