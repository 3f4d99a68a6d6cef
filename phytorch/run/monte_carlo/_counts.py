"""What a simulation has counted so far."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from phytorch.run.monte_carlo.intervals import Tally

if TYPE_CHECKING:
    from phytorch.run.monte_carlo.simulation import MonteCarlo


class Sums(NamedTuple):
    """What one curve gave at one SNR on the draws `start` to `stop`. All of it is plain data.

    Attributes:
        cut: Whether `mc.blocks` ended this stretch early.
        rows: Each has a metric, an index on the curve's own axis, and the sums for `Tally.add`.
        failure: What went wrong, if anything did.
    """

    snr_db: float | None
    curve: str
    start: int
    stop: int
    cut: bool
    rows: Sequence[Sequence[Any]]
    failure: str | None = None


@dataclass(frozen=True)
class Count:
    """The count of one curve at one SNR. It is immutable, so no interrupt finds it half updated.

    Attributes:
        blocks: The number of draws.
        tallies: The sums, by metric and by index on the curve's own axis.
        before: If the last stretch was cut, the count without it. A longer run goes on from
            there, and so adds the same sums in the same order as an unbroken one.
    """

    blocks: int = 0
    tallies: Mapping[tuple[str, int], Tally] = field(default_factory=dict)
    before: "Count | None" = None

    def plus(self, sums: Sums, limits: Mapping[str, float]) -> "Count":
        """The count after one more stretch."""
        tallies = dict(self.tallies)
        for metric, index, *numbers in sums.rows:
            old = tallies.get((metric, index), Tally(limits.get(metric, math.inf)))
            tallies[metric, index] = new = replace(old)
            new.add(sums.stop - sums.start, *numbers)
        return Count(sums.stop, tallies, self if sums.cut else None)

    def is_finished(self, mc: "MonteCarlo") -> bool:
        """Whether the point has all its draws, or is as precise as `mc` asks."""
        if self.blocks >= mc.blocks or mc.rel_error is None or self.blocks < mc.min_blocks:
            return self.blocks >= mc.blocks
        return all(tally.is_precise(mc.rel_error) for tally in self._deciding_tallies())

    def expected_blocks(self, mc: "MonteCarlo") -> float:
        """About how many draws the point will have at its end.

        An interval narrows with the square root of the number of draws.
        """
        if mc.rel_error is None or not self.blocks:
            return mc.blocks
        needed = float(max(self.blocks, mc.min_blocks))
        for tally in self._deciding_tallies():
            low, high = tally.interval()
            if high - low > (allowed := 2 * mc.rel_error * tally.mean):
                excess = (high - low) / allowed if allowed > 0 else math.inf
                needed = max(needed, self.blocks * excess * excess)
        return min(needed, mc.blocks)

    def _deciding_tallies(self) -> list[Tally]:
        """`diverged` is only a report, and keeps no point running."""
        return [tally for (metric, _), tally in self.tallies.items() if metric != "diverged"]

    def to_json(self) -> dict[str, Any]:
        rows = [
            [*key, None if math.isinf(tally.limit) else tally.limit, *astuple(tally)[1:]]
            for key, tally in self.tallies.items()
        ]
        before = self.before and self.before.to_json()
        return {"blocks": self.blocks, "tallies": rows, "before": before}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Count":
        tallies = {
            (metric, index): Tally(math.inf if limit is None else limit, *sums)
            for metric, index, limit, *sums in stored["tallies"]
        }
        return cls(stored["blocks"], tallies, stored["before"] and cls.from_json(stored["before"]))


@dataclass
class Counts:
    """All that is needed to continue a simulation.

    Attributes:
        chunk: The draws per random stream that the counts were made with.
        points: The count of each point, by its SNR and its curve.
    """

    chunk: int | None = None
    points: dict[tuple[float | None, str], Count] = field(default_factory=dict)

    def draws(self) -> int:
        """The draws so far, added up over the points."""
        return sum(count.blocks for count in self.points.values())

    def expected_draws(self, mc: "MonteCarlo") -> float:
        """About what `draws` will be at the end."""
        return sum(count.expected_blocks(mc) for count in self.points.values())

    def to_json(self) -> dict[str, Any]:
        points = [
            {"snr_db": snr, "curve": curve, **count.to_json()}
            for (snr, curve), count in self.points.items()
        ]
        return {"chunk": self.chunk, "points": points}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Counts":
        points = {(p["snr_db"], p["curve"]): Count.from_json(p) for p in stored["points"]}
        return cls(stored["chunk"], points)
