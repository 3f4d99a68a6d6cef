"""The means and taps that are kept of a cell's soundings, in a bounded amount of memory."""

import math
from collections import Counter
from typing import Any

import torch
from torch import Tensor

from phytorch.linalg import squared_magnitude
from phytorch.sync import Sounding

_LEFT_OUT = 1e-3  # of the power, at each end of the taps that are saved
_MEANS = ("offset_hz", "power", "noise_var", "held_out_error")


class Totals:
    """Means over all soundings, and the taps of as many as fit into `most_bytes`.

    Attributes:
        stretches: The first and the last sample of each period in which the cell was followed.
    """

    def __init__(self, rate_hz: float, most_bytes: float) -> None:
        self._rate_hz, self._most_bytes = rate_hz, most_bytes
        self._sums: dict[str, Any] = Counter()
        self._kept: list[Tensor] = []
        self._stride, self._count, self._length = 1, 0, 0
        self.stretches: list[list[float]] = []

    def add(self, sounding: Sounding, follows: bool) -> None:
        """Add a sounding. `follows` says that it goes on where the last one stopped."""
        weight = sounding.taps.shape[-2]
        for name in (*_MEANS, "scattering"):
            self._sums[name] += weight * getattr(sounding, name)
        self._sums["profile"] += squared_magnitude(sounding.taps).mean((0, 1)).sum(0).double()
        if follows:
            self.stretches[-1][1] = sounding.stop
            self._sums["samples"] += sounding.sample - self.last.sample
            self._sums["seconds"] += sounding.cell_time - self.last.cell_time
        else:
            self.stretches.append([sounding.start, sounding.stop])
        if self._count % self._stride == 0:
            self._kept.append(sounding.taps)
        if len(self._kept) > 1 and sum(x.nbytes for x in self._kept) > self._most_bytes:
            self._kept, self._stride = self._kept[::2], 2 * self._stride
        self.last: Sounding = sounding
        self._count, self._length = self._count + 1, self._length + weight

    def mean(self, name: str) -> Any:
        """The mean over time of a sounding's attribute, or of its taps' power delay `profile`."""
        return self._sums[name] / self._length

    def decibels(self, name: str) -> float:
        """That mean in dB, relative to the pilots' received power."""
        return 10 * math.log10(max(self.mean(name) / self.mean("power"), 1e-12))

    def drift(self) -> float | None:
        """The sample clock's drift by the tracked timing, or None if that covers under 0.2 s."""
        seconds = self._sums["seconds"]
        return self._sums["samples"] / (seconds * self._rate_hz) - 1 if seconds >= 0.2 else None

    def strongest_delay(self) -> float:
        """The delay of the strongest tap in seconds, on the soundings' axis of delays."""
        return float(self.last.delays[self.mean("profile").argmax()])

    def taps(self) -> tuple[Tensor, Tensor]:
        """The taps `[record, rx, tx, time, delay]` at unit mean power, and their delays in seconds.

        They form one record if the cell was followed without a gap and all of them fit.
        """
        shares = self.mean("profile").cumsum(0) / self.mean("profile").sum()
        kept = slice(int((shares < _LEFT_OUT).sum()), int((shares < 1 - _LEFT_OUT).sum()) + 1)
        parts = [taps[..., kept] for taps in self._kept]
        if self._stride == len(self.stretches) == 1:
            taps = torch.cat(parts, -2)[None]
        else:
            longest = max(part.shape[-2] for part in parts)
            taps = torch.stack([part for part in parts if part.shape[-2] == longest])
        taps *= math.sqrt(taps[..., 0].numel()) / torch.linalg.vector_norm(taps)
        return taps, self.last.delays[kept]
