"""A Doppler shift that all paths share, such as a satellite's."""

import math
from dataclasses import replace

from torch import Tensor

from phytorch import _checks as check
from phytorch.channel._units import LIGHT_M_PER_S, doubt_unit
from phytorch.channel.spectra import DopplerSpectrum
from phytorch.channel.statistics import Component

__all__ = ["satellite_shift_hz"]

_EARTH_RADIUS_M = 6371e3
_EARTH_GM = 3.986004418e14  # m³/s²


def satellite_shift_hz(carrier_hz: float, altitude_km: float, elevation_deg: float = 50) -> float:
    r"""The Doppler shift of a satellite that passes overhead (3GPP TR 38.811, section 6.9.2).

    $$f_d = \frac{f_c}{c} \sqrt{\frac{G M}{R + h}}\, \frac{R}{R + h} \cos \alpha$$

    $c$ is the speed of light, $R$ the Earth's radius and $G M$ its gravitational parameter. The
    orbit is a circle, and the Earth does not turn. `make_channel` adds this shift to all paths when
    it is given `altitude_km`.

    Args:
        carrier_hz: The carrier frequency $f_c$.
        altitude_km: The altitude $h$ above the ground.
        elevation_deg: The angle $\alpha$, from 0 where the satellite rises, through 90 overhead, to
            180 where it sets.

    Returns:
        The shift $f_d$ in hertz, positive while the satellite approaches.

    Examples:
        >>> round(satellite_shift_hz(2e9, altitude_km=600, elevation_deg=0), -2)
        46100.0
    """
    altitude_km = check.positive("altitude_km", altitude_km)
    doubt_unit("altitude_km", altitude_km, altitude_km > 1e5, "give kilometres, as in 600")
    orbit_m = _EARTH_RADIUS_M + 1e3 * altitude_km
    elevation = math.radians(check.number("elevation_deg", elevation_deg, 0, 180))
    closing = math.sqrt(_EARTH_GM / orbit_m) * math.cos(elevation) * _EARTH_RADIUS_M / orbit_m
    return closing / LIGHT_M_PER_S * check.positive("carrier_hz", carrier_hz)


def shifted(component: Component, doppler: float, shift: float) -> Component:
    """A component of a channel with `doppler`, moved by `shift` cycles per sample.

    The result belongs to a channel whose largest shift is `doppler + |shift|`.
    """
    largest = doppler + abs(shift)
    width = doppler * component.doppler_ratio / largest
    spectrum = _OffCentre(component.spectrum, width, shift / largest)
    return replace(component, spectrum=spectrum, doppler_ratio=1.0)


class _OffCentre(DopplerSpectrum):
    """Another spectrum, narrowed to `centre ± width`."""

    def __init__(self, spectrum: DopplerSpectrum, width: float, centre: float) -> None:
        self._spectrum, self._width, self._centre = spectrum, width, centre

    def lines(self, cycles: float) -> tuple[Tensor, Tensor]:
        frequencies, powers = self._spectrum.lines(cycles * self._width)
        return self._centre + self._width * frequencies, powers
