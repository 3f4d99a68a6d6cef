"""Results as tables for the terminal."""

from collections.abc import Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from phytorch.run.results import Result, format_value
from phytorch.run.targets import Crossing

_MOST_ROWS = 60


def metric_table(metric: str, results: Sequence[Result]) -> Table:
    """A row per point and a column per curve. ± is the interval's wider side."""
    keys = list(dict.fromkeys(key for result in results for key in result.point))
    curves = list(dict.fromkeys(result.curve for result in results))
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for result in results:
        point = tuple(format_value(result.point.get(key, "")) for key in keys)
        rows.setdefault(point, {})[result.curve] = _cell(result)
    table = Table(title=Text(metric), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for key in keys:
        table.add_column(Text(key), justify="right", overflow="fold")
    for curve in curves:
        table.add_column(Text(curve), overflow="fold")
    for point, cells in list(rows.items())[:_MOST_ROWS]:
        table.add_row(*map(Text, point), *(cells.get(curve, "") for curve in curves))
    if len(rows) > _MOST_ROWS:
        table.caption = f"{len(rows) - _MOST_ROWS} more rows in results.csv"
    return table


def _cell(result: Result) -> str:
    if result.ci_low is None or result.ci_high is None:
        return f"{result.value:.3e}"
    if result.value == 0:
        return f"< {result.ci_high:.1e}" if result.ci_high else "0"
    spread = max(result.ci_high - result.value, result.value - result.ci_low) / result.value
    if spread >= 1:
        return f"{result.value:.1e} < {result.ci_high:.1e}"
    return f"{result.value:.2e} ±{spread:.{0 if spread > 0.01 else 1}%}"


def crossing_table(found: Sequence[Crossing]) -> Table:
    """A row per curve and target, with the SNR that it needs."""
    keys = list(dict.fromkeys(key for crossing in found for key in crossing.swept))
    table = Table(title="SNR at the target", title_justify="left", box=box.SIMPLE_HEAD)
    for name in ("curve", *keys, "target", "needs", "95% range", ""):
        table.add_column(Text(name), overflow="fold")
    for c in found:
        needs = "" if c.db is None else f"{c.axis}={c.db:.2f}"
        span = " to ".join("…" if end is None else f"{end:.2f}" for end in (c.low, c.high))
        swept = (format_value(c.swept.get(key, "")) for key in keys)
        table.add_row(
            *map(Text, (c.curve, *swept, f"{c.metric}={c.target:g}", needs, span, c.note))
        )
    return table
