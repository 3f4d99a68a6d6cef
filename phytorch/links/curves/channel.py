"""Curves that describe a channel's spread in delay and in Doppler."""

import math

import torch

from phytorch import _checks as check
from phytorch import theory
from phytorch.channel import ChannelStatistics
from phytorch.links.curves.closed_forms import FixedValues
from phytorch.waveform import Waveform


def coherence(channel: ChannelStatistics, waveform: Waveform) -> FixedValues:
    """The delay spread, coherence and pilot spacings of a channel, in the units of a waveform.

    | Metric | Meaning |
    |---|---|
    | `mean_delay`, `delay_spread` | in samples |
    | `coherence_tones` | the coherence bandwidth in subcarriers, for a correlation of 0.5 |
    | `coherence_blocks` | the coherence time in blocks, likewise |
    | `pilot_tones`, `pilot_blocks` | the spacings in subcarriers and blocks where pilots alias |
    | `doppler_spacings` | the largest Doppler shift in subcarrier spacings |
    | `guard_share` | the fraction of the time that the guard takes |

    The last two should both be small (Ancora 2010, eqs. 1.35-36).

    Args:
        channel: The statistics of the channel.
        waveform: It gives the number of subcarriers and the duration of a block.

    Returns:
        A curve with those of the metrics that are finite.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import Ofdm
        >>> values = coherence(make_channel("uniform", n_taps=3), Ofdm(64, cp=2))(None)
        >>> round(values["delay_spread"].item(), 3)
        0.816
    """
    n, period = waveform.n, waveform.period
    tones, blocks = theory.pilot_spacing_limits(channel, n, period - n)
    values = {
        "mean_delay": theory.mean_delay(channel),
        "delay_spread": theory.delay_spread(channel),
        "coherence_tones": theory.coherence_bandwidth(channel) * n,
        "coherence_blocks": theory.coherence_time(channel) / period,
        "pilot_tones": tones,
        "pilot_blocks": blocks,
        "doppler_spacings": channel.doppler * n,
        "guard_share": 1 - n / period,
    }
    return FixedValues({name: x for name, x in values.items() if math.isfinite(x)})


def tone_correlation(channel: ChannelStatistics, n: int, count: int = 32) -> FixedValues:
    """The correlation of a channel's frequency response between subcarriers.

    Args:
        channel: The statistics of the channel.
        n: The number of subcarriers.
        count: The largest distance, in subcarriers.

    Returns:
        A curve with `tone_correlation`, the correlation's magnitude at each distance from 0 to
        `count`.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> curve = tone_correlation(make_channel("uniform", n_taps=2), n=4, count=2)
        >>> curve(None)["tone_correlation"].round(decimals=3).tolist()
        [1.0, 0.707, 0.0]
    """
    lags = torch.arange(check.integer("count", count, 1, 10_000) + 1, dtype=torch.float64)
    values = theory.frequency_correlation(channel, lags / n).abs()
    return FixedValues({"tone_correlation": values}, ("tones_apart", range(len(lags))))


def block_correlation(
    channel: ChannelStatistics, waveform: Waveform, count: int = 32
) -> FixedValues:
    """The correlation of a channel between blocks.

    Args:
        channel: The statistics of the channel.
        waveform: It gives the duration of a block with its guard.
        count: The largest distance, in blocks.

    Returns:
        A curve with `block_correlation`, the correlation's magnitude at each distance from 0 to
        `count`.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import Ofdm
        >>> curve = block_correlation(make_channel(doppler=0.002), Ofdm(64, cp=5), count=2)
        >>> curve(None)["block_correlation"].round(decimals=3).tolist()
        [1.0, 0.821, 0.378]
    """
    lags = range(check.integer("count", count, 1, 1000) + 1)
    values = theory.time_correlation(channel, waveform.period * torch.tensor(lags))
    return FixedValues({"block_correlation": values.abs()}, ("blocks_apart", lags))
