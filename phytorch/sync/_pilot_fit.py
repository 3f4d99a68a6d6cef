"""Estimating the channel between staggered pilots, with a prior that is learned from them."""

import math
from functools import lru_cache
from typing import NamedTuple

import torch
from torch import Tensor

from phytorch.linalg import squared_magnitude
from phytorch.linalg.cg import converge
from phytorch.sync._phasors import phasors
from phytorch.sync._pilot_field import PilotField, not_an_image

_RANGE = 3e-5  # of the strongest path: weaker ones may be sidelobes
_LEAST_SHARE = 0.1  # of its noise, as the prior of a delay that shows no path
_QUIETEST = 1e-5  # the least noise to assume, over the channel's power


class Extent(NamedTuple):
    """The delays in seconds, and the Doppler shifts in Hz, between which all paths lie."""

    earliest: float
    latest: float
    lowest: float
    highest: float


class FlatModes:
    """The eigenvectors, on some points, of a process whose spectrum is flat from `low` to `high`.

    With independent gains of unit variance, these modes add up to a process of unit power.
    """

    def __init__(self, points: Tensor, low: float, high: float) -> None:
        self.points, self._middle, self._width = points, (low + high) / 2, high - low
        apart = tuple((points - points[0]).mul(self._width).round(decimals=9).tolist())
        self.energies, vectors = _eigenpairs(apart)
        self._weights = vectors * self.energies.rsqrt()
        self.matrix = (
            phasors(self._middle * points)[:, None] * (vectors * self.energies.sqrt()).float()
        )

    def at(self, points: Tensor) -> Tensor:
        """The modes' values `[points, modes]` at any other points."""
        values = torch.sinc(self._width * (points[:, None] - self.points)) @ self._weights
        return phasors(self._middle * points)[:, None] * values.float()


@lru_cache(maxsize=32)
def _eigenpairs(points: tuple[float, ...]) -> tuple[Tensor, Tensor]:
    axis = torch.tensor(points, dtype=torch.float64)
    values, vectors = torch.linalg.eigh(torch.sinc(axis[:, None] - axis))
    kept = values > 1e-6 * values[-1]
    return values[kept], vectors[:, kept]


class PilotFit:
    """The linear minimum mean square error estimate, for paths within an `Extent`.

    A first fit takes all delays there to be equally likely. The power delay profile that it finds
    is the prior of the second fit.

    Args:
        field: The pilots to use.
        extent: The delays and Doppler shifts within which the paths lie.
        noise_var: The noise variance on a pilot.

    Attributes:
        degrees_of_freedom: The effective number of parameters for each pair of antennas.
    """

    def __init__(self, field: PilotField, extent: Extent, noise_var: float) -> None:
        power = max(field.power() - noise_var, 0.01 * noise_var, 1e-30)
        self._field, self._noise_var = field, max(noise_var / power, _QUIETEST)
        self.time = FlatModes(field.times, extent.lowest, extent.highest)
        self.frequency = FlatModes(field.frequencies, -extent.latest, -extent.earliest)
        values, modes = field.values / power**0.5, self.frequency.matrix
        first = self._solve(values, modes, self.frequency.energies)
        self._delays = torch.linspace(*extent[:2], 2 * modes.shape[1], dtype=torch.float64)
        self._modes, self._paths = self._shaped(first)
        energies = squared_magnitude(self._modes).sum(0)
        self._gains = self._solve(values, self._modes, energies) * power**0.5

    def on_pilots(self) -> Tensor:
        """The estimate at all of the field's places, `[rx, ports, rows, columns]`."""
        return self.time.matrix @ self._gains @ self._modes.mT

    def taps(self, times: Tensor, delays: Tensor, rate_hz: float) -> Tensor:
        """`[rx, ports, times, delays]`, for delays that are `1 / rate_hz` apart.

        Each path is a raised-cosine pulse whose spectrum is flat over the pilots' band.
        """
        rolloff = 1 - 2 * float(self.frequency.points.abs().max()) / rate_hz
        lags = rate_hz * (delays - self._delays[:, None])
        fade = torch.sinc(rolloff * lags + 0.5) + torch.sinc(rolloff * lags - 0.5)
        pulses = (torch.sinc(lags) * fade * (math.pi / 4)).to(torch.complex64)
        return self.time.at(times) @ self._gains @ (self._paths.mT @ pulses)

    def _solve(self, values: Tensor, right: Tensor, energies: Tensor) -> Tensor:
        """The gains `[rx, ports, modes in time, columns of right]`, by conjugate gradients."""
        left, seen, noise_var = self.time.matrix, self._field.seen.float(), self._noise_var
        shape = (left.shape[1], right.shape[1])
        diagonal = (
            self.time.energies[:, None] * energies
        ).float().flatten() * seen.mean() + noise_var

        def adjoint(values: Tensor) -> Tensor:
            return (left.mH @ values @ right.conj()).flatten(-2)

        def normal(gains: Tensor) -> Tensor:
            return (
                adjoint(left @ (gains.unflatten(-1, shape) @ right.mT) * seen) + noise_var * gains
            )

        self.degrees_of_freedom = float((1 - noise_var / diagonal).sum())
        tolerance = 0.01 * noise_var * self.degrees_of_freedom
        gains = converge(normal, adjoint(values), lambda x: x / diagonal, tolerance, 60)[0]
        return gains.unflatten(-1, shape)

    def _shaped(self, gains: Tensor) -> tuple[Tensor, Tensor]:
        """The modes of the delay profile that `gains` show: on the columns, and as path gains."""
        modes, share = self.frequency, float(self._field.seen.float().mean())
        paths, weights = phasors(-modes.points[:, None] * self._delays), self._field.weights("hann")
        probes = (paths.conj() * (weights / weights.sum())[:, None]).mT @ modes.matrix
        measured = squared_magnitude(gains @ probes.mT).mean((0, 1)).mT @ self.time.energies.float()
        seen = share * (self.time.energies[:, None] * modes.energies).float()
        gain_var = self._noise_var * seen / (seen + self._noise_var).square()  # from the noise
        floor = squared_magnitude(probes) @ gain_var.mT @ self.time.energies.float()
        profile = (measured - floor).clamp_min(0) + _LEAST_SHARE * floor
        amplitudes = (profile / profile.sum()).sqrt()
        factor = (modes.matrix.mH @ paths * amplitudes) / modes.energies.sqrt()[:, None]
        factor = factor.to(torch.complex128)
        powers, vectors = torch.linalg.eigh(factor @ factor.mH)
        kept = powers > 1e-8 * powers[-1]
        shares = (factor.mH @ vectors[:, kept] * powers[kept].rsqrt()).to(paths.dtype)
        return paths * amplitudes @ shares, amplitudes[:, None] * shares


def survey(field: PilotField, delays: Tensor, max_shift_hz: float) -> tuple[Extent, float]:
    """The extent over which the scattering function stands above the noise, and the noise variance.

    Args:
        field: Pilots whose rows are evenly spaced in pairs.
        delays: The evenly spaced delays at which to look.
        max_shift_hz: The largest Doppler shift at which to look.
    """
    (shifts, power), looks = field.whole_scattering(delays), field.values.shape[:2].numel()
    # Noise follows a gamma law, whose quantiles are these powers of 3 (Wilson and Hilferty).
    quartile, rare = ((1 - 1 / (9 * looks) + z / (3 * looks**0.5)) ** 3 for z in (-0.6745, 4.8))
    floor = float(power.flatten().quantile(0.25)) / quartile
    paths = (power > max(rare * floor, _RANGE * float(power.max()))) | (power == power.max())
    paths &= not_an_image(power) & (shifts.abs() <= max_shift_hz)[:, None]
    if not paths.any():
        paths = (shifts.abs() <= max_shift_hz)[:, None].expand(paths.shape)
    band = float(field.frequencies[-1] - field.frequencies[0])
    span = _span(delays[paths.any(0)], 1 / band) + _span(
        shifts[paths.any(1)], 2 * float(shifts.diff()[0])
    )
    return Extent(*span), floor / field.noise_share()


def _span(found: Tensor, resolution: float) -> tuple[float, float]:
    """The ends of `found`, less some of what the taper has added."""
    low, high = float(found[0]), float(found[-1])
    width = max(math.ceil((high - low) / resolution) - 1, 2) * resolution
    return (low + high - width) / 2, (low + high + width) / 2


def energy(values: Tensor) -> float:
    """The sum of all squared magnitudes."""
    return float(squared_magnitude(values).sum(dtype=torch.float64))
