"""Filters that are designed from physical limits, or matched to a channel."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics, make_channel
from phytorch.channel._units import doubt_unit
from phytorch.estimation.uplink.filters import Correlation, DftFilter, WienerFilter
from phytorch.waveform import Multicarrier


def frequency_wiener(
    frame: Multicarrier,
    channel: ChannelStatistics,
    delay_ns: float | None = None,
    subcarrier_spacing_hz: float | None = None,
    causal: bool = True,
    taps: int | None = 16,
) -> WienerFilter:
    """A filter across tones, for delays that are uniform from 0 to `delay_ns`.

    None matches the channel's paths. `causal=False` is eq. 2.65 as printed, which allows for
    delays from `−delay_ns`, and so passes twice the noise.
    """
    if delay_ns is None:
        paths, delays = channel.by_path()
        return WienerFilter(_lines(-delays / frame.n, paths.tap_covariance.diagonal().real), taps)
    spacing = check.positive("subcarrier_spacing_hz", subcarrier_spacing_hz)
    width = check.number("delay_ns", delay_ns, 0) * 1e-9 * spacing
    doubt_unit("delay_ns", delay_ns, 0 < delay_ns < 10, "give nanoseconds, as in 1470")
    return WienerFilter(_uniform(-width, 0 if check.flag("causal", causal) else width), taps)


def time_wiener(
    frame: Multicarrier,
    channel: ChannelStatistics,
    speed_kmh: float | None = None,
    carrier_hz: float | None = None,
    subcarrier_spacing_hz: float | None = None,
    taps: int | None = None,
) -> WienerFilter:
    """A filter across blocks, for a flat Doppler spectrum (eq. 2.64), or else for the channel's."""
    if speed_kmh is not None:
        doppler = make_channel(
            n_taps=1,
            speed_kmh=speed_kmh,
            n=frame.n,
            carrier_hz=carrier_hz,
            subcarrier_spacing_hz=subcarrier_spacing_hz,
        ).doppler
        return WienerFilter(_uniform(-doppler, doppler), taps)
    shifts, amplitudes = zip(*channel.lines(int(frame.times.max()) + 1), strict=True)
    sizes = [torch.linalg.matrix_norm(component.tap_factor) for component in channel.components]
    powers = torch.cat([size * a for size, a in zip(sizes, amplitudes, strict=True)]).square()
    return WienerFilter(_lines(torch.cat(shifts), powers), taps)


def frequency_dft(
    frame: Multicarrier,
    channel: ChannelStatistics,
    n_taps: int | None = None,
    lead: int | None = None,
) -> DftFilter:
    """The `DftFilter` for a channel's longest delay."""
    return DftFilter(float(channel.by_path()[1].max()) / frame.n, n_taps, lead)


def _uniform(low: float, high: float) -> Correlation:
    return lambda lag: (
        torch.sinc((high - low) * lag) * torch.exp(1j * torch.pi * (high + low) * lag)
    )


def _lines(frequencies: Tensor, powers: Tensor) -> Correlation:
    lines = list(zip(frequencies.tolist(), powers.tolist(), strict=True))
    return lambda lag: sum((p * torch.exp(2j * torch.pi * f * lag) for f, p in lines), 0j * lag)
