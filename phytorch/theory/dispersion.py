"""Delay spread, coherence and the classes of fading (Şenol 2006, chapter 2), in samples."""

import math

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics
from phytorch.errors import ParameterError


def mean_delay(channel: ChannelStatistics) -> float:
    """The first moment of the taps' powers (eq. 2.3). It includes the lead of a sinc."""
    return float(_powers(channel) @ _delays(channel))


def delay_spread(channel: ChannelStatistics) -> float:
    """Their root-mean-square width (eq. 2.4).

    >>> round(delay_spread(ChannelStatistics.rayleigh([1, 0, 1], doppler=0)), 9)
    1.0
    """
    return math.sqrt(_powers(channel) @ (_delays(channel) - mean_delay(channel)).square())


def coherence_bandwidth(channel: ChannelStatistics, correlation: float = 0.5) -> float:
    """The rule for a `correlation` of 0.5 or 0.9 (eqs. 2.11-12), in cycles per sample."""
    if correlation not in (0.5, 0.9):
        raise ParameterError("correlation", correlation, "the rule exists for 0.5 and 0.9")
    spread = delay_spread(channel)
    return 1 / ((5 if correlation == 0.5 else 50) * spread) if spread > 1e-7 else math.inf


def coherence_time(channel: ChannelStatistics) -> float:
    """The rule of thumb for a correlation of 0.5 (eq. 2.14): `9 / (16π · doppler)`."""
    return 9 / (16 * math.pi * channel.doppler) if channel.doppler else math.inf


def fading_class(channel: ChannelStatistics, symbol_samples: float = 1.0) -> tuple[str, str]:
    """`flat` or `selective`, and `slow` or `fast`, for such symbols (eqs. 2.15-22)."""
    length = check.positive("symbol_samples", symbol_samples)
    return (
        "flat" if 1 / length < coherence_bandwidth(channel) else "selective",
        "slow" if length < coherence_time(channel) else "fast",
    )


def frequency_correlation(channel: ChannelStatistics, frequency: Tensor | float) -> Tensor:
    """`E H(f + frequency) H*(f)` in the mean over `f`, for cycles per sample.

    At `1/n` it is the ρ of a space-frequency code (Ancora 2010, eq. 3.77).
    """
    shift = torch.as_tensor(frequency, dtype=torch.float64)[..., None]
    return (torch.exp(-2j * torch.pi * shift * _delays(channel)) * _powers(channel)).sum(-1)


def time_correlation(channel: ChannelStatistics, lag: int | Tensor) -> Tensor:
    """`Σ_l E h[m + lag, l] h*[m, l]`. Over a symbol it is a space-time code's ρ (eq. 3.78).

    Many lags, in samples, cost about as much as the longest alone.
    """
    lags = (lag if isinstance(lag, Tensor) else torch.tensor(check.integer("lag", lag))).double()
    lines = channel.lines(int(lags.abs().max()) + 1)
    shares = [torch.linalg.matrix_norm(component.tap_factor) for component in channel.components]
    shifts = torch.cat([frequencies for frequencies, _ in lines])
    powers = torch.cat([share * a for share, (_, a) in zip(shares, lines, strict=True)]).square()
    values = [torch.exp(2j * torch.pi * each * shifts) @ (powers + 0j) for each in lags.flatten()]
    return torch.stack(values).view(lags.shape)


def _powers(channel: ChannelStatistics) -> Tensor:
    return channel.tap_covariance.diagonal().real


def _delays(channel: ChannelStatistics) -> Tensor:
    return torch.arange(channel.n_taps, dtype=torch.float64)
