"""Raw channel estimates on LTE's staggered pilots, and what they show without a prior."""

import math
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from phytorch.linalg import squared_magnitude
from phytorch.sync._phasors import phasors


@dataclass(frozen=True)
class PilotField:
    """Estimates on pilots, with a row for each symbol and a column for each frequency.

    Each port has a pilot in every other column, and changes columns from one row to the next.

    Attributes:
        values: The estimates `[rx, ports, rows, columns]`, zero where a port has no pilot.
        seen: Where it has one, `[ports, rows, columns]`.
        times: The time of each row in seconds.
        frequencies: The frequency of each column in Hz.
    """

    values: Tensor
    seen: Tensor
    times: Tensor
    frequencies: Tensor

    def part(
        self, ports: Any = slice(None), rows: Any = slice(None), columns: Any = slice(None)
    ) -> "PilotField":
        """Some of its ports, rows and columns."""
        tables = self.values, self.seen
        values, seen = (x[..., ports, :, :][..., rows, :][..., columns] for x in tables)
        return PilotField(values, seen, self.times[rows], self.frequencies[columns])

    def without(self, hidden: Tensor) -> "PilotField":
        """The field with the pilots under the mask `hidden` left out."""
        return replace(self, values=self.values * ~hidden, seen=self.seen & ~hidden)

    def coherence(self) -> tuple[Tensor, float]:
        """Each port's correlation between neighbouring pilots, and what noise alone may reach."""
        values = self.values.transpose(0, 1)
        pairs = [(values[..., 2:], values[..., :-2])]
        pairs += [(values[..., 1:, 1:], values[..., :-1, :-1])]  # for long, sparse profiles
        sums = torch.stack([(a * b.conj()).sum((1, 2, 3)).abs() for a, b in pairs]).amax(0)
        power = squared_magnitude(values).sum((1, 2, 3))
        return sums / power.clamp_min(1e-30), 4 / math.sqrt(max(1, int(self.seen[0].sum())))

    def frequency_offset(self, delays: Tensor, max_shift: float) -> float:
        """The mean Doppler shift in Hz of the paths at these delays and within that shift.

        The phase change from row to row is the finer measure, but it misleads where the paths'
        shifts lie far apart. The centre of the scattering function then takes its place.
        """
        shifts, power = self.whole_scattering(delays)
        paths = (power > 12 * power.median()) & not_an_image(power)
        power = power * paths * (shifts.abs() <= max_shift)[:, None] + 1e-30
        shares = power.double() / power.sum()
        delay, mean = float(shares.sum(0) @ delays), float(shares.sum(1) @ shifts)
        values = self.values * phasors(self.frequencies * delay)
        beside = values[..., :-1, 2:] + values[..., :-1, :-2]
        rotation = (values[..., 1:, 1:-1] * beside.conj()).sum().angle()
        fine = float(rotation / (2 * math.pi * self.times.diff().mean()))
        return fine if abs(fine - mean) < 0.05 * float(shifts[-1]) else mean

    def weights(self, kind: str) -> Tensor:
        """A `hann` or `blackman` taper over the columns. It allows for the gap at DC."""
        hz = self.frequencies
        angle = 2 * math.pi * (hz - hz.mean()) / (hz[-1] - hz[0] + 2 * hz.diff().min())
        second = 0.0 if kind == "hann" else 0.08
        spacing = torch.stack([torch.gradient(hz[k::2])[0] for k in (0, 1)], -1).flatten()
        return ((0.5 - second + 0.5 * angle.cos() + second * (2 * angle).cos()) * spacing).float()

    def impulse_responses(self, delays: Tensor, sidelobes: str = "hann") -> Tensor:
        """`[rx, ports, rows, delays]`. A path of unit gain gives a peak of 1."""
        weights = self.weights(sidelobes)
        matrix = (
            phasors(self.frequencies[:, None] * delays) * (2 * weights / weights.sum())[:, None]
        )
        return self.values @ matrix

    def scattering(self, delays: Tensor, shifts: Tensor) -> Tensor:
        """The power `[shifts, delays]` at these Doppler shifts, as a mean over the antennas."""
        weights = _taper(len(self.times))
        matrix = phasors(-shifts[:, None] * self.times) * (weights / weights.sum())
        return squared_magnitude(matrix @ self.impulse_responses(delays, "blackman")).mean((0, 1))

    def whole_scattering(self, delays: Tensor) -> tuple[Tensor, Tensor]:
        """All Doppler shifts that the rows can tell apart, and the scattering function at them."""
        count, row_rate = 2 * len(self.times), 2 / float(self.times[2] - self.times[0])
        shifts = row_rate * (torch.arange(count, dtype=torch.float64) / count - 0.5)
        return shifts, self.scattering(delays, shifts)

    def noise_share(self) -> float:
        """What noise of unit variance adds to `scattering`."""
        tapers = _taper(len(self.times)), self.weights("blackman")
        return 2 * math.prod(float(x.square().sum() / x.sum().square()) for x in tapers)

    def power(self) -> float:
        """The mean power on a pilot, noise included."""
        return float(squared_magnitude(self.values).sum() / self.seen.sum()) / len(self.values)


def not_an_image(power: Tensor) -> Tensor:
    """A mask for the whole scattering function that is false on the images of paths.

    The rows are unevenly spaced, which repeats 5% of each path's power half-way round the axis of
    Doppler shifts.
    """
    own, rows = (x > 0.15 * x.roll(len(x) // 2, 0) for x in (power, power.amax(1, keepdim=True)))
    return own & rows


def _taper(size: int) -> Tensor:
    """Blackman's window without its zeros at both ends."""
    return torch.blackman_window(size + 2, periodic=False)[1:-1]
