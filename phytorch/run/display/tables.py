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
    title = Text(f"{metric} (partial)" if partial else metric)
    table = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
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


def _cell(result: Result) -> str:
    if result.ci_low is None or result.ci_high is None:
        return f"{result.value:.3e}"
    if result.value == 0:
        return f"< {result.ci_high:.1e}" if result.ci_high else "0"
    spread = max(result.ci_high - result.value, result.value - result.ci_low) / result.value
    if spread >= 1:
        return f"{result.value:.1e} < {result.ci_high:.1e}"
    return f"{result.value:.2e} ±{spread:.{0 if spread > 0.01 else 1}%}"


def crossing_table(found: Sequence[Crossing], limits: Sequence[float | None] = ()) -> Table:
    """A row per curve and target, with the SNR that it needs, or the speed that it reaches.

    `limits` has a value for each row to be held against.
    """
    keys = list(dict.fromkeys(key for crossing in found for key in crossing.swept))
    in_db = all(crossing.axis.endswith("_db") for crossing in found)
    title = (
        "SNR at the target"
        if in_db
        else f"{LABELS.get(found[0].axis, found[0].axis)} at the target"
    )
    table = Table(title=Text(title), title_justify="left", box=box.SIMPLE_HEAD)
    compared = ("limit", "margin") if any(limit is not None for limit in limits) else ()
    for name in (
        "curve",
        *keys,
        "target",
        "needs" if in_db else "reaches",
        "95% range",
        *compared,
        "",
    ):
        table.add_column(Text(name), overflow="fold")

    def number(value: float | None) -> str:
        return "…" if value is None else f"{value:.2f}" if in_db else f"{float(f'{value:.3g}'):g}"

    for c, limit in zip_longest(found, limits):
        at = "" if c.db is None else f"{c.axis}={number(c.db)}" if in_db else number(c.db)
        cells = [c.curve, *(format_value(c.swept.get(key, "")) for key in keys)]
        cells += [f"{c.metric}={c.target:g}", at, f"{number(c.low)} to {number(c.high)}"]
        if compared:
            cells += [
                number(limit),
                number(None if limit is None or c.db is None else limit - c.db),
            ]
        table.add_row(*map(Text, (*cells, c.note)))
    return table
