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
    """One metric of one curve at one point, which is one row of `results.csv`.

    Attributes:
        curve: The name of the curve, such as a receiver's.
        metric: What was measured, such as `ber`.
        snr_db: The signal-to-noise ratio in dB. It is None if the value does not depend on the
            noise, or if `swept["ebno_db"]` takes its place.
        value: The mean over the blocks, or the value of a closed form. It is linear, unless the
            metric's name ends in `_db`.
        ci_low: The lower limit of the 95% confidence interval. A closed form has None.
        ci_high: Its upper limit, likewise.
        blocks: The number of channel realisations behind the value. A closed form has 0.
        swept: The value of each other swept key, and of the curve's own axis if it has one.

    Examples:
        >>> Result("exact", "ber", 20.0, 2e-3, swept={"channel.doppler": 0.004}).point
        {'snr_db': 20.0, 'channel.doppler': 0.004}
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
        """Where the result lies: its `snr_db` or `ebno_db`, if any, and the other swept keys."""
        levels = {"snr_db": self.snr_db, "ebno_db": self.swept.get("ebno_db")}
        return {**{key: x for key, x in levels.items() if x is not None}, **self.swept}

    def per_bit(self) -> "Result":
        """The same result, with its `snr_db` moved to `swept["ebno_db"]`."""
        if self.snr_db is None:
            return self
        return replace(self, snr_db=None, swept={"ebno_db": self.snr_db, **self.swept})


def on_axis(axis: tuple[str, Sequence[float]] | None, index: int) -> dict[str, Any]:
    """The place `index` on a curve's own axis, as an entry for `Result.swept`."""
    return {} if axis is None else {axis[0]: axis[1][index]}


def to_csv(results: Sequence[Result]) -> str:
    """Write results as the text of a `results.csv`, which `load_results` reads back.

    Args:
        results: The rows. Each swept key among them gets a further column.

    Returns:
        The text, with a header. Numbers keep all their digits.

    Examples:
        >>> result = Result("exact", "ber", 20.0, 0.002, 0.001, 0.003, 500, {"n": 64})
        >>> print(to_csv([result]), end="")
        curve,metric,snr_db,value,ci_low,ci_high,blocks,n
        exact,ber,20.0,0.002,0.001,0.003,500,64
    """
    keys = _swept_keys(results)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*COLUMNS, *map(to_cell, keys)])
    for r in results:
        numbers = (getattr(r, column) for column in COLUMNS[2:])
        swept = (to_cell(r.swept[key]) if key in r.swept else "" for key in keys)
        writer.writerow([to_cell(r.curve), to_cell(r.metric), *numbers, *swept])
    return text.getvalue()


def _swept_keys(results: Iterable[Result]) -> list[str]:
    return list(dict.fromkeys(key for result in results for key in result.swept))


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
    """Group results by their metric, as a table or a figure needs them.

    Args:
        results: Results of any curves, metrics and points.

    Returns:
        The results of each metric, under its name. Metrics and results keep their order.

    Examples:
        >>> results = [Result("exact", m, snr, 0.1) for snr in (0, 10) for m in ("ber", "mse")]
        >>> [result.snr_db for result in by_metric(results)["mse"]]
        [0, 10]
    """
    groups: dict[str, list[Result]] = {}
    for result in results:
        groups.setdefault(result.metric, []).append(result)
    return groups


def format_value(value: Any) -> str:
    """A swept value, for a table or a legend."""
    if value is None or isinstance(value, bool):
        return to_cell(value)
    return f"{value:g}" if isinstance(value, float) else str(value)
