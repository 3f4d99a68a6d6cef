"""How much of a run is done, and how long the rest will take."""

from collections import Counter
from collections.abc import Sequence

_FEWEST_SECONDS = 1.0  # of measured work, for an estimate


class Forecast:
    """Extrapolates from the speed so far.

    A run is a row of stages, each of which is one training or the simulation of one link. `kinds`
    has a name for each. Stages of one kind, such as the same link in each setting of a sweep, are
    taken to last equally long, and a kind that has not run yet as long as the others on average.
    """

    def __init__(self, kinds: Sequence[str]) -> None:
        self._kinds, self._waiting = list(kinds), Counter(kinds)
        self._seconds: dict[str, float] = {}
        self._stages_worked: dict[str, float] = {}
        self._index, self._stage_share, self._stage_worked = -1, 0.0, 0.0
        self.share = 0.0

    def next_stage(self) -> None:
        """Go on to the next stage, or to the first."""
        self._index += 1
        self._waiting[self._kinds[self._index]] -= 1
        self._stage_share = self._stage_worked = 0.0

    def advance(self, seconds: float, share: float, resumed: float = 0.0) -> None:
        """After `seconds` more, this `share` of the stage is done; earlier runs did `resumed`."""
        kind, worked = self._kinds[self._index], max(share - resumed, 0.0)
        if kind in self._seconds:
            self._seconds[kind] += seconds
            self._stages_worked[kind] += worked - self._stage_worked
        else:  # the first step also loads kernels and builds filters, so it is not timed
            self._seconds[kind] = self._stages_worked[kind] = 0.0
        self._stage_share, self._stage_worked = share, worked
        self.share = max(self.share, (self._index + share) / len(self._kinds))

    def seconds_left(self) -> float | None:
        """The estimate, or None while it is too early for one."""
        worked = {kind: x for kind, x in self._stages_worked.items() if x > 1e-9}
        pace = {kind: self._seconds[kind] / x for kind, x in worked.items()}
        if sum(self._seconds[kind] for kind in pace) < _FEWEST_SECONDS:
            return None
        mean = sum(pace.values()) / len(pace)
        stages = [*self._waiting.items(), (self._kinds[self._index], 1 - self._stage_share)]
        return sum(number * pace.get(kind, mean) for kind, number in stages)


def rough_duration(seconds: float) -> str:
    """A time with no more digits than an estimate deserves.

    >>> [rough_duration(seconds) for seconds in (0.2, 43, 200, 9000)]
    ['5 s', '45 s', '3 min', '2.5 h']
    """
    if seconds < 90:
        return f"{max(5, 5 * round(seconds / 5))} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
