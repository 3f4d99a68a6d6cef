"""Delay spread, coherence and the classes of fading, with all times in samples."""

import math

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics
from phytorch.errors import ParameterError


def mean_delay(channel: ChannelStatistics) -> float:
    r"""The mean delay of a channel's power delay profile.

    $$\bar{\tau} = \sum_l p_l \, l$$

    $p_l$ is the mean power of tap $l$, and these sum to 1 (Şenol 2006, eq. 2.3). Delays count from
    tap 0, so they include the taps that sinc interpolation puts before the first path.

    Args:
        channel: The channel's statistics, as from `make_channel`.

    Returns:
        The delay in samples.

    Examples:
        >>> channel = ChannelStatistics.rayleigh([1, 0, 1], doppler=0.001)
        >>> round(mean_delay(channel), 9)
        1.0
    """
    return float(_powers(channel) @ _delays(channel))


def delay_spread(channel: ChannelStatistics) -> float:
    r"""The root mean square delay spread of a channel.

    $$\sigma_\tau = \sqrt{\sum_l p_l \, (l - \bar{\tau})^2}$$

    $p_l$ is the mean power of tap $l$, and $\bar{\tau}$ the `mean_delay` (Şenol 2006, eq. 2.4).

    Args:
        channel: The channel's statistics, as from `make_channel`.

    Returns:
        The delay spread in samples.

    Examples:
        >>> channel = ChannelStatistics.rayleigh([1, 0, 1], doppler=0.001)
        >>> round(delay_spread(channel), 9)
        1.0
    """
    return math.sqrt(_powers(channel) @ (_delays(channel) - mean_delay(channel)).square())


def coherence_bandwidth(channel: ChannelStatistics, correlation: float = 0.5) -> float:
    r"""The bandwidth over which the frequency response stays correlated, by a rule of thumb.

    For the `delay_spread` $\sigma_\tau$, it is $1 / (5 \sigma_\tau)$ at a correlation of 0.5, and
    $1 / (50 \sigma_\tau)$ at 0.9 (Şenol 2006, eqs. 2.11-12). `frequency_correlation` is exact.

    Args:
        channel: The channel's statistics, as from `make_channel`.
        correlation: Which of the two rules to use, 0.5 or 0.9.

    Returns:
        The bandwidth in cycles per sample; infinite for a single tap.

    Examples:
        >>> channel = ChannelStatistics.rayleigh([1, 0, 1], doppler=0.001)
        >>> round(coherence_bandwidth(channel), 9)
        0.2
    """
    if correlation not in (0.5, 0.9):
        raise ParameterError("correlation", correlation, "the rule exists for 0.5 and 0.9")
    rms = delay_spread(channel)
    return 1 / ((5 if correlation == 0.5 else 50) * rms) if rms > 1e-7 else math.inf


def coherence_time(channel: ChannelStatistics) -> float:
    r"""The time over which the channel keeps a correlation of 0.5, by a rule of thumb.

    It is $9 / (16 \pi f_D)$ for the maximum Doppler shift $f_D$ (Şenol 2006, eq. 2.14).
    `time_correlation` is exact.

    Args:
        channel: The channel's statistics, as from `make_channel`.

    Returns:
        The time in samples; infinite for a static channel.

    Examples:
        >>> channel = ChannelStatistics.rayleigh([1, 0, 1], doppler=0.001)
        >>> round(coherence_time(channel))
        179
    """
    return 9 / (16 * math.pi * channel.doppler) if channel.doppler else math.inf


def fading_class(channel: ChannelStatistics, symbol_samples: float = 1.0) -> tuple[str, str]:
    """Whether fading is flat or frequency-selective, and slow or fast, for symbols of a length.

    It is flat if the symbol rate is below the `coherence_bandwidth`, and slow if a symbol is
    shorter than the `coherence_time` (Şenol 2006, eqs. 2.15-22).

    Args:
        channel: The channel's statistics, as from `make_channel`.
        symbol_samples: The length of a symbol: 1 for a single carrier, and `n` for OFDM.

    Returns:
        `flat` or `selective`, and then `slow` or `fast`.

    Examples:
        >>> channel = ChannelStatistics.rayleigh([1, 0, 1], doppler=0.001)
        >>> fading_class(channel, 1), fading_class(channel, 256)
        (('selective', 'slow'), ('flat', 'fast'))
    """
    length = check.positive("symbol_samples", symbol_samples)
    return (
        "flat" if 1 / length < coherence_bandwidth(channel) else "selective",
        "slow" if length < coherence_time(channel) else "fast",
    )


def frequency_correlation(channel: ChannelStatistics, frequency: Tensor | float) -> Tensor:
    r"""The correlation between the channel's gains at two frequencies.

    $$E[H(f + \Delta f) H^*(f)] = \sum_l p_l \, e^{-j 2 \pi \Delta f \, l}$$

    $p_l$ is the mean power of tap $l$. For correlated taps this is the mean over $f$. Between
    neighbouring subcarriers it is the `rho` of a space-frequency code (Ancora 2010, eq. 3.77).

    Args:
        channel: The channel's statistics, as from `make_channel`.
        frequency: The distance $\Delta f$ in cycles per sample: a number, or `[...]`. One
            subcarrier spacing is `1 / n`.

    Returns:
        The complex correlation, in the shape of `frequency`.

    Examples:
        >>> channel = ChannelStatistics.rayleigh([1, 0, 1], doppler=0.001)
        >>> frequency_correlation(channel, torch.tensor([0, 1 / 8, 1 / 4])).abs().round(decimals=3)
        tensor([1.0000, 0.7070, 0.0000], dtype=torch.float64)
    """
    shift = torch.as_tensor(frequency, dtype=torch.float64)[..., None]
    return (torch.exp(-2j * torch.pi * shift * _delays(channel)) * _powers(channel)).sum(-1)


def time_correlation(channel: ChannelStatistics, lag: int | Tensor) -> Tensor:
    r"""The correlation between the channel's taps at two times.

    $$\sum_l E[h[m + d, l] \, h^*[m, l]]$$

    At a lag $d$ of one symbol it is the `rho` of a space-time code (Ancora 2010, eq. 3.78).

    Args:
        channel: The channel's statistics, as from `make_channel`.
        lag: The lag $d$ in samples: a whole number from 0 up, or a tensor `[...]`. Many lags cost
            about as much as the longest alone.

    Returns:
        The complex correlation, in the shape of `lag`.

    Examples:
        With Jakes' spectrum it is a Bessel function, whose first zero is at 0.383 Doppler periods:

        >>> channel = ChannelStatistics.rayleigh([1, 0, 1], doppler=0.001)
        >>> time_correlation(channel, torch.tensor([0, 179, 383])).abs().round(decimals=2)
        tensor([1.0000, 0.7100, 0.0000], dtype=torch.float64)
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
