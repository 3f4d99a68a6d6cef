"""The SNR, or the speed, at which a curve meets a target error rate."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from phytorch.errors import ParameterError
from phytorch.run.store.results import Result, to_cell

_LEVELS = ("snr_db", "ebno_db")
_SPEEDS = ("channel.speed_kmh", "channel.doppler_hz", "channel.doppler_spacings")


@dataclass(frozen=True)
class Target:
    """A value of a metric that the curves should reach, such as 10% block errors.

    It is the `target` of an experiment. After the run, a table says where each curve meets it.

    Attributes:
        metric: the metric's name, such as `bler`.
        value: the value to reach, such as 0.1.
        along: the key whose value is sought. None takes the SNR if it varies, or else the speed.
        limit: a value of that key to print beside the result, such as the one that a standard sets.
    """

    metric: str
    value: float
    along: str | None = None
    limit: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.value, int | float) or not 0 < self.value < math.inf:
            raise ParameterError("value", self.value, "give one number above 0, such as 0.1")

    def crossings(self, results: Sequence[Result]) -> list["Crossing"]:
        """Find where each curve meets the target.

        Args:
            results: The rows of a run. Those of other metrics are passed over.

        Returns:
            A crossing for each curve and setting, or none if the key has only one value.
        """
        points = [result.point for result in results if result.metric == self.metric]
        usual = [key for point in points for key in point if key in _LEVELS or key in _SPEEDS]
        for key in [self.along] if self.along else dict.fromkeys(usual):
            values = [point.get(key) for point in points]
            if all(type(value) in (int, float) for value in values) and len(set(values)) > 1:
                return crossings(results, self.metric, self.value, key)
        return []


@dataclass(frozen=True)
class Crossing:
    """Where one curve first reaches a target, as `crossings` finds it.

    Attributes:
        curve: the curve's name.
        metric: the metric's name.
        target: the value that the metric was to reach.
        swept: the values of the other swept keys, at which this curve was taken.
        axis: the key along which it was searched: `snr_db`, `ebno_db` or another swept key.
        db: the crossing, in the unit of that key, which need not be decibels. It is None unless
            two points with errors enclose the target, because nothing is extrapolated.
        low: the lower end of the range in which the 95% confidence intervals cross the target.
            None if it lies outside the simulated points.
        high: the upper end of that range, likewise.
        note: why there is no crossing, or else an empty text.
    """

    curve: str
    metric: str
    target: float
    swept: dict[str, Any]
    axis: str
    db: float | None
    low: float | None
    high: float | None
    note: str


def crossings(
    results: Sequence[Result], metric: str, target: float, along: str | None = None
) -> list[Crossing]:
    r"""Find the signal-to-noise ratio (SNR), or the speed, at which each curve meets a target.

    An error rate falls to its target along the SNR, and rises to it along any other key, such as
    a speed. A throughput does the reverse. Between the two points $(x_1, p_1)$ and $(x_2, p_2)$
    that enclose the target $p$, the logarithm of the metric is taken to be linear:

    $$x = x_1 + (x_2 - x_1) \frac{\log(p_1 / p)}{\log(p_1 / p_2)}$$

    Args:
        results: rows from `simulate` or `load_results`. Those of other metrics are passed over.
        metric: its name, such as `ber`.
        target: the value to reach, above 0.
        along: the swept key whose value is sought. None means the SNR or Eb/N0.

    Returns:
        One `Crossing` for each curve, at each value of the other swept keys.

    Examples:
        >>> results = [Result("a", "ber", 10.0, 1e-2), Result("a", "ber", 20.0, 1e-4)]
        >>> round(crossings(results, "ber", 1e-3)[0].db, 6)
        15.0
    """
    groups: dict[tuple[Any, ...], list[Result]] = {}
    for result in results:
        keys = _LEVELS if along is None else (along,)
        axis = next((key for key in keys if result.point.get(key) is not None), None)
        if result.metric == metric and axis is not None:
            others = sorted((k, str(v)) for k, v in _other_keys(result, axis).items())
            groups.setdefault((axis, result.curve, *others), []).append(result)
    return [_crossing(rows, key[0], target) for key, rows in groups.items()]


def to_csv(found: Sequence[Crossing]) -> str:
    """The text of `targets.csv`."""
    columns = ("curve", "metric", "target", "axis", "db", "low", "high", "note")
    keys = list(dict.fromkeys(key for crossing in found for key in crossing.swept))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*columns, *map(to_cell, keys)])
    for c in found:
        own = ("" if (x := getattr(c, column)) in (None, "") else to_cell(x) for column in columns)
        writer.writerow([*own, *(to_cell(c.swept[key]) if key in c.swept else "" for key in keys)])
    return text.getvalue()


def _crossing(rows: list[Result], axis: str, target: float) -> Crossing:
    rows = sorted(rows, key=lambda result: result.point[axis])
    levels, first = [float(result.point[axis]) for result in rows], rows[0]
    rises, unit = (axis in _LEVELS) == (first.metric == "throughput"), " dB" * (axis in _LEVELS)

    def reach(values: list[float]) -> tuple[float | None, float | None]:
        if not rises:
            return _fall(levels, values, target)
        return _fall(levels, [1 / x if x else math.inf for x in values], 1 / target)

    lows = [r.value if r.ci_low is None else r.ci_low for r in rows]
    highs = [r.value if r.ci_high is None else r.ci_high for r in rows]
    start, end = reach([r.value for r in rows])
    low, high = reach(highs if rises else lows)[0], reach(lows if rises else highs)[1]
    note = ""
    if end is None:
        note = f"not reached by {levels[-1]:g}{unit}"
    elif start is None:
        note = f"already {'passed' if rises else 'met'} at {levels[0]:g}{unit}"
    elif start != end:
        seen = "nothing arrived" if first.metric == "throughput" else "no error was seen"
        note = f"{seen} at {start if rises else end:g}{unit}"
    swept = _other_keys(first, axis)
    db = None if note else start
    return Crossing(first.curve, first.metric, target, swept, axis, db, low, high, note)


def _other_keys(result: Result, axis: str) -> dict[str, Any]:
    left_out = _LEVELS if axis in _LEVELS else (axis,)
    return {key: value for key, value in result.point.items() if key not in left_out}


def _fall(
    levels: list[float], values: list[float], target: float
) -> tuple[float | None, float | None]:
    """The range in which `values` first fall to `target`; one level if it can be found."""
    k = next((k for k, value in enumerate(values) if value <= target), None)
    if k is None:
        return levels[-1], None
    if values[k] == target:
        return levels[k], levels[k]
    if k == 0:
        return None, levels[0]
    if values[k] <= 0 or math.isinf(values[k - 1]):
        return levels[k - 1], levels[k]
    share = math.log(values[k - 1] / target) / math.log(values[k - 1] / values[k])
    level = levels[k - 1] + share * (levels[k] - levels[k - 1])
    return level, level
