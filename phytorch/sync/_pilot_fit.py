"""The channel between staggered pilots, with no prior but the extent that they show."""

import math
from functools import lru_cache
from typing import NamedTuple

import torch
from torch import Tensor

from phytorch.linalg import squared_magnitude
from phytorch.linalg.cg import converge
from phytorch.sync._pilot_field import PilotField, turns

_RANGE = 3e-5  # of the strongest path: weaker ones may be sidelobes
_IMAGE = 0.15  # the uneven rows repeat a path half their rate away, with 0.05 of its power
_QUIETEST = 1e-5  # the least noise to assume, over the channel's power


class Extent(NamedTuple):
    """The delays in seconds, and the Doppler shifts in Hz, between which all paths lie."""

    earliest: float
    latest: float
    lowest: float
    highest: float


class FlatModes:
    """The modes, over some points, of a spectrum that is flat from ``low`` to ``high``.

    With independent gains of unit variance, they add up to a process of unit power.
    """

    def __init__(self, points: Tensor, low: float, high: float) -> None:
        self.points, self._middle, self._width = points, (low + high) / 2, high - low
        apart = tuple((points - points[0]).mul(self._width).round(decimals=9).tolist())
        self.energies, vectors = _eigenpairs(apart)
        self._weights = vectors * self.energies.rsqrt()
        self.matrix = (
            turns(self._middle * points)[:, None] * (vectors * self.energies.sqrt()).float()
        )

    def at(self, points: Tensor) -> Tensor:
        """``[points, modes]``: their values anywhere."""
        values = torch.sinc(self._width * (points[:, None] - self.points)) @ self._weights
        return turns(self._middle * points)[:, None] * values.float()


@lru_cache(maxsize=32)
def _eigenpairs(points: tuple[float, ...]) -> tuple[Tensor, Tensor]:
    axis = torch.tensor(points, dtype=torch.float64)
    values, vectors = torch.linalg.eigh(torch.sinc(axis[:, None] - axis))
    kept = values > 1e-6 * values[-1]
    return values[kept], vectors[:, kept]


class PilotFit:
    """The LMMSE estimate under a prior that is flat over an :class:`Extent`.

    Args:
        field: the pilots to use.
        extent: of the paths.
        noise_var: on a pilot.

    Attributes:
        freedom: how many of one antenna pair's pilots the fit has used up.
    """

    def __init__(self, field: PilotField, extent: Extent, noise_var: float) -> None:
        power = max(field.power() - noise_var, 0.01 * noise_var, 1e-30)
        noise = max(noise_var / power, _QUIETEST)
        self.time = FlatModes(field.times, extent.lowest, extent.highest)
        self.frequency = FlatModes(field.frequencies, -extent.latest, -extent.earliest)
        left, right = self.time.matrix, self.frequency.matrix
        shape, seen = (left.shape[1], right.shape[1]), field.seen.float()
        energies = (self.time.energies[:, None] * self.frequency.energies).float().flatten()
        energies = energies * seen.mean()

        def adjoint(values: Tensor) -> Tensor:
            return (left.mH @ values @ right.conj()).flatten(-2)

        def normal(gains: Tensor) -> Tensor:
            return adjoint(left @ (gains.unflatten(-1, shape) @ right.mT) * seen) + noise * gains

        self.freedom = float((energies / (energies + noise)).sum())
        rhs, tolerance = adjoint(field.values / power**0.5), 0.01 * noise * self.freedom
        gains, _ = converge(normal, rhs, lambda x: x / (energies + noise), tolerance, 60)
        self._gains = gains.unflatten(-1, shape) * power**0.5

    def on_pilots(self) -> Tensor:
        """``[rx, ports, rows, columns]``."""
        return self.time.matrix @ self._gains @ self.frequency.matrix.mT

    def taps(self, times: Tensor, delays: Tensor, rate_hz: float) -> Tensor:
        """``[rx, ports, times, delays]``, for delays that are ``1 / rate_hz`` apart.

        Beyond the pilots' band the response fades out, which keeps the taps few.
        """
        edge = float(self.frequency.points.abs().max())
        count = 2 * len(delays)
        band = rate_hz * (torch.arange(count, dtype=torch.float64) / count - 0.5)
        fade = torch.cos(math.pi / 2 * ((band.abs() - edge) / (rate_hz / 2 - edge)).clamp(0, 1))
        inverse = turns(band[:, None] * delays) * (fade.square().float() / count)[:, None]
        return self.time.at(times) @ self._gains @ (self.frequency.at(band).mT @ inverse)


def survey(field: PilotField, delays: Tensor, max_shift_hz: float) -> tuple[Extent, float]:
    """Where the scattering function stands above the noise, and that noise's variance.

    Args:
        field: with rows that are evenly spaced in pairs.
        delays: evenly spaced ones, at which to look.
        max_shift_hz: how far to look in Doppler.
    """
    rows, row_rate = len(field.times), 2 / float(field.times[2] - field.times[0])
    shifts = row_rate * (torch.arange(2 * rows, dtype=torch.float64) / (2 * rows) - 0.5)
    power, looks = field.scattering(delays, shifts), field.values.shape[:2].numel()
    # Noise follows a gamma law, whose quantiles are these powers of 3 (Wilson and Hilferty).
    quartile, rare = ((1 - 1 / (9 * looks) + z / (3 * looks**0.5)) ** 3 for z in (-0.6745, 4.8))
    floor = float(power.flatten().quantile(0.25)) / quartile
    paths = (power > max(rare * floor, _RANGE * float(power.max()))) | (power == power.max())
    paths &= (power > _IMAGE * power.roll(rows, 0)) & (shifts.abs() <= max_shift_hz)[:, None]
    if not paths.any():
        paths = (shifts.abs() <= max_shift_hz)[:, None].expand(paths.shape)
    band = float(field.frequencies[-1] - field.frequencies[0])
    span = _span(delays[paths.any(0)], 1 / band) + _span(shifts[paths.any(1)], row_rate / rows)
    return Extent(*span), floor / field.noise_share()


def _span(found: Tensor, resolution: float) -> tuple[float, float]:
    """The ends of ``found``, less some of what the taper has added."""
    low, high = float(found[0]), float(found[-1])
    width = max(math.ceil((high - low) / resolution) - 1, 2) * resolution
    return (low + high - width) / 2, (low + high + width) / 2


def energy(values: Tensor) -> float:
    """The sum of all squared magnitudes."""
    return float(squared_magnitude(values).sum(dtype=torch.float64))
