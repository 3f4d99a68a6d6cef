"""Curves that describe a channel's spread in delay and in Doppler."""

import math

import torch

from phytorch import _checks as check
from phytorch import theory
from phytorch.channel import ChannelStatistics
from phytorch.links.curves.closed_forms import FixedValues
from phytorch.waveform import Waveform


def coherence(channel: ChannelStatistics, waveform: Waveform) -> FixedValues:
    """The channel's scales, in the units of this waveform. Those that are infinite are left out.

    `mean_delay` and `delay_spread` are in samples. `coherence_tones` and `coherence_blocks`
    are the rules for a correlation of 0.5, and `pilot_tones` and `pilot_blocks` the spacings at
    which pilots alias. `doppler_spacings` and `guard_share` should both be small (Ancora 2010,
    eqs. 1.35-36).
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
    """`tone_correlation`: its magnitude between tones up to `count` apart."""
    lags = torch.arange(check.integer("count", count, 1, 10_000) + 1, dtype=torch.float64)
    values = theory.frequency_correlation(channel, lags / n).abs()
    return FixedValues({"tone_correlation": values}, ("tones_apart", range(len(lags))))


def block_correlation(
    channel: ChannelStatistics, waveform: Waveform, count: int = 32
) -> FixedValues:
    """`block_correlation`: the same between blocks."""
    lags = range(check.integer("count", count, 1, 1000) + 1)
    values = theory.time_correlation(channel, waveform.period * torch.tensor(lags))
    return FixedValues({"block_correlation": values.abs()}, ("blocks_apart", lags))
