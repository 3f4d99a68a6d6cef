"""Converts physical units into samples, and warns of values that seem to be in another unit."""

import warnings
from dataclasses import dataclass

from phytorch import _checks as check
from phytorch.errors import ParameterError, SetupWarning

LIGHT_M_PER_S = 299_792_458
LIGHT_KMH = LIGHT_M_PER_S * 3.6
# The ways to give the largest Doppler shift. Each replaces those after it.
DOPPLER_KEYS = ("doppler_spacings", "doppler_hz", "speed_kmh", "doppler")
# No link here is meant for more; a value beyond it was probably given in another unit.
MOST_SPACINGS = 12
# Standard spacings, in kilohertz, that could also pass for narrow ones in hertz.
_WIDE_SPACINGS_KHZ = (240, 312.5, 480, 960)


def doubt_unit(name: str, value: float, suspicious: bool, advice: str) -> None:
    """Warn, if `suspicious`, that the value seems to be in the wrong unit. It is still used."""
    if suspicious:
        message = f"{name}={value:g} seems to be in the wrong unit: {advice}"
        warnings.warn(message, SetupWarning, stacklevel=3)


@dataclass(frozen=True)
class Units:
    """The three numbers that tie samples to seconds and metres. Each may be missing."""

    n: int | None
    subcarrier_spacing_hz: float | None
    carrier_hz: float | None

    def __post_init__(self) -> None:
        if self.carrier_hz is not None:
            carrier = check.positive("carrier_hz", self.carrier_hz)
            doubt_unit("carrier_hz", carrier, carrier < 1e5, "give hertz, as in 3.5e9")
        if self.subcarrier_spacing_hz is not None:
            spacing = check.positive("subcarrier_spacing_hz", self.subcarrier_spacing_hz)
            narrow = spacing < 200 or spacing in _WIDE_SPACINGS_KHZ
            doubt_unit("subcarrier_spacing_hz", spacing, narrow, "give hertz, as in 15e3")

    def need(self, name: str) -> float:
        """The value of the field `name`; raises `ParameterError` if it was not given."""
        if (value := getattr(self, name)) is None:
            raise ParameterError(name, None, "physical units cannot do without it")
        return value

    @property
    def rate(self) -> float:
        """Samples per second."""
        return self.need("n") * self.need("subcarrier_spacing_hz")

    def doppler(self, name: str, value: float | None) -> float:
        """The Doppler shift in cycles per sample, from the `value` of one of `DOPPLER_KEYS`."""
        if name == "speed_kmh":
            shift_hz = check.number(name, value, 0) / LIGHT_KMH * self.need("carrier_hz")
            if shift_hz > self.rate / 2:
                remedy = f"its shift exceeds the band, n · subcarrier_spacing_hz = {self.rate:g} Hz"
                raise ParameterError(name, value, f"{remedy}; lower it")
            return shift_hz / self.rate
        if name == "doppler_hz":
            shift_hz = check.number(name, value, 0, self.rate / 2)
            advice = "give hertz, or use doppler_spacings for a share of the subcarrier spacing"
            doubt_unit(name, shift_hz, 0 < shift_hz < 0.5, advice)
            return shift_hz / self.rate
        whole = self.need("n") if name == "doppler_spacings" else 1
        if isinstance(value, int | float) and value > whole / 2:
            remedy = f"give a finite number from 0 to {whole / 2:g}, or use doppler_hz for hertz"
            raise ParameterError(name, value, remedy)
        given = check.number(name, value, 0, whole / 2)
        doubt_unit(name, given, given > MOST_SPACINGS, "use doppler_hz for hertz")
        return given / whole
