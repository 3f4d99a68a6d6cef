"""Raw channel estimates on staggered pilots, and what they tell without a prior."""

import math
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from phytorch.linalg import squared_magnitude


@dataclass(frozen=True)
class PilotField:
    """Each port has a pilot on every other column, and changes columns from row to row.

    Attributes:
        values: `[rx, ports, rows, columns]`, zero where a port has no pilot.
        seen: `[ports, rows, columns]`, true where it has one.
        times: of the rows, in seconds.
        frequencies: of the columns, in Hz.
    """

    values: Tensor
    seen: Tensor
    times: Tensor
    frequencies: Tensor

    def part(
        self, ports: Any = slice(None), rows: Any = slice(None), columns: Any = slice(None)
    ) -> "PilotField":
        """Some of its ports, rows and columns."""
        values, seen = (x[..., ports, :, :][..., rows, :][..., columns] for x in self._tables)
        return PilotField(values, seen, self.times[rows], self.frequencies[columns])

    def without(self, hidden: Tensor) -> "PilotField":
        """The field with the pilots under the mask `hidden` left out."""
        return replace(self, values=self.values * ~hidden, seen=self.seen & ~hidden)

    def coherence(self) -> tuple[Tensor, float]:
        """How alike neighbours are on each port, from 0 to 1; and what noise alone may reach."""
        values = self.values.transpose(0, 1)
        pairs = [(values[..., 2:], values[..., :-2])]
        pairs += [(values[..., 1:, 1:], values[..., :-1, :-1])]  # for long, sparse profiles
        sums = torch.stack([(a * b.conj()).sum((1, 2, 3)).abs() for a, b in pairs]).amax(0)
        power = squared_magnitude(values).sum((1, 2, 3))
        return sums / power.clamp_min(1e-30), 4 / math.sqrt(max(1, int(self.seen[0].sum())))

    def frequency_offset(self, delays: Tensor, max_shift: float) -> float:
        """The mean Doppler shift in Hz of the paths at these delays and within that shift.

        The turn from row to row is the finer measure, but misleads where shifts lie far apart.
        """
        shifts, power = self.whole_scattering(delays)
        paths = (power > 12 * power.median()) & not_an_image(power)
        power = power * paths * (shifts.abs() <= max_shift)[:, None] + 1e-30
        shares = power.double() / power.sum()
        delay, mean = float(shares.sum(0) @ delays), float(shares.sum(1) @ shifts)
        values = self.values * turns(self.frequencies * delay)
        beside = values[..., :-1, 2:] + values[..., :-1, :-2]
        turn = (values[..., 1:, 1:-1] * beside.conj()).sum().angle()
        fine = float(turn / (2 * math.pi * self.times.diff().mean()))
        return fine if abs(fine - mean) < 0.05 * float(shifts[-1]) else mean

    def weights(self, kind: str) -> Tensor:
        """A `hann` or `blackman` taper over the columns. It allows for the gap at DC."""
        tones = self.frequencies
        turn = (
            2 * math.pi * (tones - tones.mean()) / (tones[-1] - tones[0] + 2 * tones.diff().min())
        )
        second = 0.0 if kind == "hann" else 0.08
        spacing = torch.stack([torch.gradient(tones[k::2])[0] for k in (0, 1)], -1).flatten()
        return ((0.5 - second + 0.5 * turn.cos() + second * (2 * turn).cos()) * spacing).float()

    def impulse_responses(self, delays: Tensor, sidelobes: str = "hann") -> Tensor:
        """`[rx, ports, rows, delays]`. A path of unit gain gives a peak of 1."""
        weights = self.weights(sidelobes)
        matrix = turns(self.frequencies[:, None] * delays) * (2 * weights / weights.sum())[:, None]
        return self.values @ matrix

    def scattering(self, delays: Tensor, shifts: Tensor) -> Tensor:
        """The power `[shifts, delays]` at these Doppler shifts, as a mean over the antennas."""
        weights = _taper(len(self.times))
        matrix = turns(-shifts[:, None] * self.times) * (weights / weights.sum())
        return squared_magnitude(matrix @ self.impulse_responses(delays, "blackman")).mean((0, 1))

    def whole_scattering(self, delays: Tensor) -> tuple[Tensor, Tensor]:
        """All shifts that the rows can tell apart, and `scattering` at them."""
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

    @property
    def _tables(self) -> tuple[Tensor, Tensor]:
        return self.values, self.seen


def not_an_image(power: Tensor) -> Tensor:
    """A mask for the whole scattering function. Uneven rows repeat 5% of a path half-way round."""
    own, rows = (x > 0.15 * x.roll(len(x) // 2, 0) for x in (power, power.amax(1, keepdim=True)))
    return own & rows


def turns(cycles: Tensor) -> Tensor:
    """`exp(2πi · cycles)` in single precision, exact also after many cycles."""
    angle = (2 * math.pi * (cycles % 1)).float()
    return torch.complex(angle.cos(), angle.sin())


def _taper(size: int) -> Tensor:
    """Blackman's window without its zeros at both ends."""
    return torch.blackman_window(size + 2, periodic=False)[1:-1]
