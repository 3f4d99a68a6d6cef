"""The rows of `results.csv`."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

COLUMNS = ("curve", "metric", "snr_db", "value", "ci_low", "ci_high", "blocks")


@dataclass(frozen=True)
class Result:
    """One metric of one curve at one point. Values are linear, and intervals 95%.

    A closed form has no interval and 0 blocks. `swept` holds the value of each other swept key.
    """

    curve: str
    metric: str
    snr_db: float | None
    value: float
    ci_low: float | None = None
    ci_high: float | None = None
    blocks: int = 0
    swept: Mapping[str, Any] = field(default_factory=dict)

    @property
    def point(self) -> dict[str, Any]:
        """The SNR or Eb/N0, if there is one, and the other swept keys."""
        levels = {"snr_db": self.snr_db, "ebno_db": self.swept.get("ebno_db")}
        return {**{key: x for key, x in levels.items() if x is not None}, **self.swept}

    def per_bit(self) -> "Result":
        """The same result, with its SNR read as an Eb/N0."""
        if self.snr_db is None:
            return self
        return replace(self, snr_db=None, swept={"ebno_db": self.snr_db, **self.swept})


def on_axis(axis: tuple[str, Sequence[float]] | None, index: int) -> dict[str, Any]:
    """The point of a curve's own axis, as a swept key."""
    return {} if axis is None else {axis[0]: axis[1][index]}


def to_csv(results: Sequence[Result]) -> str:
    """The text of `results.csv`. Numbers keep all their digits."""
    keys = list(dict.fromkeys(key for result in results for key in result.swept))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*COLUMNS, *map(to_cell, keys)])
    for r in results:
        numbers = (getattr(r, column) for column in COLUMNS[2:])
        swept = (to_cell(r.swept[key]) if key in r.swept else "" for key in keys)
        writer.writerow([to_cell(r.curve), to_cell(r.metric), *numbers, *swept])
    return text.getvalue()


def to_cell(value: Any) -> str:
    """A value for a CSV file. Text that would be read as anything else gets an apostrophe first.

    >>> [to_cell(x) for x in (-3, None, "eva", "=1+1", "-3")]
    ['-3', 'null', 'eva', "'=1+1", "'-3"]
    """
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, int | float):
        return str(value)
    text = str(value)
    plain = text[:1] not in "=+-@'" and not text[0].isspace() and from_cell(text) == text
    return text if plain else f"'{text}"


def from_cell(cell: str) -> Any:
    """The inverse of `to_cell`. A list stays text."""
    if cell in ("null", "true", "false"):
        return json.loads(cell)
    if re.fullmatch(r"-?\d+", cell, re.ASCII):
        return int(cell)
    if re.fullmatch(r"-?(inf|nan|(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)", cell, re.ASCII):
        return float(cell)
    return cell.removeprefix("'")


def by_metric(results: Iterable[Result]) -> dict[str, list[Result]]:
    """The results of each metric, in their order."""
    groups: dict[str, list[Result]] = {}
    for result in results:
        groups.setdefault(result.metric, []).append(result)
    return groups


def format_value(value: Any) -> str:
    """A swept value, for a table or a legend."""
    if value is None or isinstance(value, bool):
        return to_cell(value)
    return f"{value:g}" if isinstance(value, float) else str(value)
