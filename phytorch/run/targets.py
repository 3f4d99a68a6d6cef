"""The SNR at which a curve meets a target error rate."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from phytorch.run.results import Result, to_cell

_LEVELS = ("snr_db", "ebno_db")


@dataclass(frozen=True)
class Crossing:
    """Where one curve first falls to ``target``.

    Attributes:
        swept: the curve's other keys.
        axis: ``snr_db`` or ``ebno_db``.
        db: the crossing, interpolated in the logarithm of the rate. None if no two points with
            errors enclose it: nothing is extrapolated.
        low, high: where the limits of the intervals cross, or the points between which they do.
            None where that lies outside the simulated points.
        note: why there is no crossing.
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


def crossings(results: Sequence[Result], metric: str, target: float) -> list[Crossing]:
    """One for each curve of ``metric``, at each value of the other swept keys.

    >>> results = [Result("a", "ber", 10.0, 1e-2), Result("a", "ber", 20.0, 1e-4)]
    >>> round(crossings(results, "ber", 1e-3)[0].db, 6)
    15.0
    """
    groups: dict[tuple[Any, ...], list[Result]] = {}
    for result in results:
        axis = next((key for key in _LEVELS if result.point.get(key) is not None), None)
        if result.metric == metric and axis is not None:
            others = sorted((k, str(v)) for k, v in result.swept.items() if k not in _LEVELS)
            groups.setdefault((axis, result.curve, *others), []).append(result)
    return [_crossing(rows, key[0], target) for key, rows in groups.items()]


def to_csv(found: Sequence[Crossing]) -> str:
    """The text of ``targets.csv``."""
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
    start, end = _fall(levels, [r.value for r in rows], target)
    low, _ = _fall(levels, [r.value if r.ci_low is None else r.ci_low for r in rows], target)
    _, high = _fall(levels, [r.value if r.ci_high is None else r.ci_high for r in rows], target)
    note = ""
    if end is None:
        note = f"not reached by {levels[-1]:g} dB"
    elif start is None:
        note = f"already met at {levels[0]:g} dB"
    elif start != end:
        note = f"no error was seen at {end:g} dB"
    swept = {key: value for key, value in first.swept.items() if key not in _LEVELS}
    db = None if note else start
    return Crossing(first.curve, first.metric, target, swept, axis, db, low, high, note)


def _fall(
    levels: list[float], values: list[float], target: float
) -> tuple[float | None, float | None]:
    """The range in which ``values`` first fall to ``target``; one level if it can be found."""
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
