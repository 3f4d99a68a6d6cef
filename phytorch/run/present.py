"""Results as tables on the terminal and as plots in a folder."""

import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from rich.console import Console

from phytorch.run.files import write_whole
from phytorch.run.plots import metric_figure
from phytorch.run.results import Result, by_metric
from phytorch.run.tables import metric_table


def output() -> Console:
    """Standard output, for tables."""
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 1000  # a file or a pipe has no width to fold at
    return console


def present(
    results: Sequence[Result],
    out: Path,
    curves: Sequence[str] = (),
    x: str | None = None,
    panels: str | None = None,
) -> dict[str, Figure]:
    """Print a table of each metric, and save its figure as PNG and PDF. Returns the figures."""
    figures, groups = {}, by_metric(results)
    for (metric, rows), stem in zip(groups.items(), _file_names(list(groups)), strict=True):
        output().print(metric_table(metric, rows))
        figures[metric] = metric_figure(metric, rows, curves, x, panels)
        for suffix in ("png", "pdf"):
            figures[metric].savefig(content := io.BytesIO(), format=suffix)
            write_whole(out / f"{stem}.{suffix}", content.getvalue())
    return figures


def _file_names(names: Sequence[str]) -> Iterator[str]:
    """Distinct names, none of which leads out of a folder."""
    taken = set()
    for name in names:
        stem = re.sub(r"[^\w+-]", "_", name)[:60] or "_"
        while stem.lower() in taken:
            stem += "_"
        taken.add(stem.lower())
        yield stem
