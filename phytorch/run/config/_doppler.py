"""A run's Doppler shift, in the units that people know it in."""

from collections.abc import Sequence
from typing import NamedTuple

from phytorch.channel import ChannelStatistics
from phytorch.channel._units import LIGHT_KMH, MOST_SPACINGS, doubt_unit
from phytorch.run.config._keys import typed_keys
from phytorch.run.config.builder import Builder


class Doppler(NamedTuple):
    """The largest Doppler shift of one setting: in hertz, in subcarrier spacings and as a speed."""

    hz: float
    spacings: float
    speed_kmh: float
    carrier_ghz: float


def doppler_of(builder: Builder) -> Doppler | None:
    """The Doppler shift of the part `channel`, if it was built and the config has the units."""
    channel, node = builder.parts.get("channel"), builder.config.get("channel")
    if not isinstance(channel, ChannelStatistics):
        return None
    keys = builder.config | (node if isinstance(node, dict) else {})
    units = [builder.build(k, keys.get(k)) for k in ("n", "subcarrier_spacing_hz", "carrier_hz")]
    if not all(isinstance(unit, int | float) and unit > 0 for unit in units):
        return None
    n, spacing_hz, carrier_hz = units
    spacings = channel.doppler * n
    if "channel.doppler" in typed_keys() and keys.get("doppler") == channel.doppler:
        advice = f"it is per sample, and makes {spacings:.3g} spacings; see doppler_spacings"
        doubt_unit("channel.doppler", channel.doppler, spacings > MOST_SPACINGS, advice)
    hz = spacings * spacing_hz
    return Doppler(hz, spacings, hz / carrier_hz * LIGHT_KMH, carrier_hz / 1e9)


def describe_doppler(shifts: Sequence[Doppler]) -> str:
    """One line for all settings of a sweep.

    >>> describe_doppler([Doppler(97.3, 0.00649, 30, 3.5), Doppler(1621.5, 0.108, 500, 3.5)])
    '97.3 to 1,622 Hz, 0.00649 to 0.108 subcarrier spacings, 30 to 500 km/h at 3.5 GHz'
    """
    hz, spacings, speed, carrier = (
        " to ".join(dict.fromkeys(map(_number, (min(values), max(values)))))
        for values in zip(*shifts, strict=True)
    )
    return f"{hz} Hz, {spacings} subcarrier spacings, {speed} km/h at {carrier} GHz"


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
