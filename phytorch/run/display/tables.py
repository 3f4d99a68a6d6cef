"""Results as tables for the terminal."""

from collections.abc import Sequence
from itertools import zip_longest

from rich import box
from rich.table import Table
from rich.text import Text

from phytorch.run.display._labels import LABELS
from phytorch.run.display.targets import Crossing
from phytorch.run.store.results import Result, format_value
from phytorch.run.store.stored import _PARTIAL_RESULTS

_MOST_ROWS = 60


def metric_table(metric: str, results: Sequence[Result], partial: bool = False) -> Table:
    """Lay out the results of one metric, with a row for each point and a column for each curve.

    A simulated value is followed by ± and the wider side of its 95% confidence interval, as a share
    of the value. Where that would be 100% or more, it is followed by < and the interval's upper
    limit. If no error was seen, that limit stands alone.

    Args:
        metric: The name in the title.
        results: The results of that metric. Points beyond the first 60 are left out.
        partial: Whether they come from an unfinished run, which the title then says.

    Returns:
        A table for a Rich console to print.
    """
    keys = list(dict.fromkeys(key for result in results for key in result.point))
    curves = list(dict.fromkeys(result.curve for result in results))
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for result in results:
        point = tuple(format_value(result.point.get(key, "")) for key in keys)
        rows.setdefault(point, {})[result.curve] = _cell(result)
    table = _titled(f"{metric} (partial)" if partial else metric)
    for key in keys:
        table.add_column(Text(key), justify="right", overflow="fold")
    for curve in curves:
        table.add_column(Text(curve), overflow="fold")
    for point, cells in list(rows.items())[:_MOST_ROWS]:
        table.add_row(*map(Text, point), *(cells.get(curve, "") for curve in curves))
    if len(rows) > _MOST_ROWS:
        file = _PARTIAL_RESULTS if partial else "results.csv"
        table.caption = f"{len(rows) - _MOST_ROWS} more rows in {file}"
    return table


def _titled(title: str) -> Table:
    """An empty table, which is set tightly so that four curves fit into 80 columns."""
    return Table(
        title=Text(f"\n{title}"),
        title_justify="left",
        box=box.SIMPLE_HEAD,
        padding=(0, 1, 0, 0),
        show_edge=False,
    )


def _cell(result: Result) -> str:
    if result.ci_low is None or result.ci_high is None:
        return f"{result.value:.3e}"
    if result.value == 0:
        return f"< {result.ci_high:.1e}" if result.ci_high else "0"
    relative = max(result.ci_high - result.value, result.value - result.ci_low) / result.value
    if relative >= 1 and result.ci_high > result.value:
        return f"{result.value:.1e} < {result.ci_high:.1e}"
    return f"{result.value:.2e} ±{relative:.{0 if relative > 0.01 else 1}%}"


def crossing_table(found: Sequence[Crossing], limits: Sequence[float | None] = ()) -> Table:
    """Lay out where each curve meets its target: the SNR that it needs, or the speed it reaches.

    Args:
        found: The crossings, one for each row.
        limits: For each row, a required value such as the standard's, or None. If any is given, the
            table also shows the limits and the margins to them.

    Returns:
        A table for a Rich console to print.
    """
    keys = list(dict.fromkeys(key for crossing in found for key in crossing.swept))
    in_db = all(crossing.axis.endswith("_db") for crossing in found)
    quantity = "SNR" if in_db else LABELS.get(found[0].axis, found[0].axis)
    table = _titled(f"{quantity} at the target")
    compared = ["limit", "margin"] if any(limit is not None for limit in limits) else []
    verb = "needs" if in_db else "reaches"
    for name in ("curve", *keys, "target", verb, "95% range", *compared, ""):
        table.add_column(Text(name), overflow="fold")

    def number(value: float | None) -> str:
        return "…" if value is None else f"{value:.2f}" if in_db else f"{float(f'{value:.3g}'):g}"

    for crossing, limit in zip_longest(found, limits):
        prefix = f"{crossing.axis}=" if in_db else ""
        cells = [
            crossing.curve,
            *(format_value(crossing.swept.get(key, "")) for key in keys),
            f"{crossing.metric}={crossing.target:g}",
            "" if crossing.db is None else prefix + number(crossing.db),
            f"{number(crossing.low)} to {number(crossing.high)}",
        ]
        if compared:
            margin = None if limit is None or crossing.db is None else limit - crossing.db
            cells += [number(limit), number(margin)]
        table.add_row(*map(Text, (*cells, crossing.note)))
    return table
