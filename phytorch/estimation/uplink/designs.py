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
    r"""A Wiener filter across frequency, for a largest delay or for a channel's own paths.

    For delays that are uniform from 0 to $\tau$, subcarriers at a distance $f$ have the correlation

    $$\rho(f) = \mathrm{sinc}(\tau f) e^{-j \pi \tau f}.$$

    Args:
        frame: The user's frame, which gives the sample rate in subcarrier spacings.
        channel: The statistics to match if `delay_ns` is None.
        delay_ns: $\tau$, in nanoseconds. None matches the channel's paths.
        subcarrier_spacing_hz: The subcarrier spacing, which `delay_ns` requires.
        causal: False allows for delays from $-\tau$ to $\tau$, as Lam 2007, eq. 2.65, does. That
            passes twice the noise.
        taps: How many of the nearest pilots each estimate uses. None uses all.

    Returns:
        The filter, to give to an estimator as its `frequency`.

    Examples:
        >>> wiener = frequency_wiener(Multicarrier(64), make_channel(), 5000, 15e3)
        >>> wiener.correlation(torch.tensor([0.0, 4.0, 12.0])).abs()
        tensor([1.0000, 0.8584, 0.1093])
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
    r"""A Wiener filter across time, for a largest speed or for a channel's own Doppler spectrum.

    For a spectrum that is flat up to the shift $f_D$, blocks at a distance $t$ have the correlation
    $\rho(t) = \mathrm{sinc}(2 f_D t)$ (Lam 2007, eq. 2.64).

    Args:
        frame: The user's frame, which gives the blocks' times.
        channel: The statistics to match if `speed_kmh` is None.
        speed_kmh: The speed that sets $f_D$. None matches the channel's spectrum.
        carrier_hz: The carrier frequency, which `speed_kmh` requires.
        subcarrier_spacing_hz: The subcarrier spacing, which `speed_kmh` requires too.
        taps: How many of the nearest blocks with pilots each estimate uses. None uses all.

    Returns:
        The filter, to give to an estimator as its `time`.

    Examples:
        >>> wiener = time_wiener(Multicarrier(64, blocks=12), make_channel(doppler=3e-4))
        >>> wiener.correlation(torch.tensor([0.0, 640.0])).real  # the lags are in samples
        tensor([1.0000, 0.6680])
    """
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
    """The `DftFilter` for a channel's longest delay.

    Args:
        frame: The user's frame, which gives the sample rate in subcarrier spacings.
        channel: It gives only the longest delay.
        n_taps: How many taps of the inverse DFT are kept. None keeps as many as there are pilots.
        lead: How many of those lie before the first path. None puts half of the spare taps there.

    Returns:
        The filter, to give to an estimator as its `frequency`.

    Examples:
        >>> frequency_dft(Multicarrier(64), make_channel(n_taps=5)).delay  # 4 of 64 samples
        0.0625
    """
    return DftFilter(float(channel.by_path()[1].max()) / frame.n, n_taps, lead)


def _uniform(low: float, high: float) -> Correlation:
    return lambda lag: (
        torch.sinc((high - low) * lag) * torch.exp(1j * torch.pi * (high + low) * lag)
    )


def _lines(frequencies: Tensor, powers: Tensor) -> Correlation:
    lines = list(zip(frequencies.tolist(), powers.tolist(), strict=True))
    return lambda lag: sum((p * torch.exp(2j * torch.pi * f * lag) for f, p in lines), 0j * lag)
