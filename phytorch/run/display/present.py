"""Results as tables on the terminal and as plots in a folder."""

import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from rich.console import Console

from phytorch.run.display.plots import metric_figure
from phytorch.run.display.tables import metric_table
from phytorch.run.store.files import write_whole
from phytorch.run.store.results import Result, by_metric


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
    *,
    partial: bool = False,
) -> dict[str, bytes]:
    """Print a table of each metric, and save its figure as PNG and PDF. Returns the PNGs.

    With `partial`, each figure says that its run was interrupted.
    """
    pictures, groups = {}, by_metric(results)
    for (metric, rows), stem in zip(groups.items(), _file_names(list(groups)), strict=True):
        output().print(metric_table(metric, rows))
        figure = metric_figure(metric, rows, curves, x, panels)
        if partial:
            figure.suptitle("Partial results: the run was interrupted", color="#B00020")
        FigureCanvasAgg(figure).print_png(png := io.BytesIO())
        figure.set_layout_engine(None)  # keeps that layout, which costs more than the drawing
        figure.savefig(pdf := io.BytesIO(), format="pdf")
        pictures[metric] = png.getvalue()
        write_whole(out / f"{stem}.png", png.getvalue())
        write_whole(out / f"{stem}.pdf", pdf.getvalue())
    return pictures


def _file_names(names: Sequence[str]) -> Iterator[str]:
    """Distinct names, none of which leads out of a folder."""
    taken = set()
    for name in names:
        stem = re.sub(r"[^\w+-]", "_", name)[:60] or "_"
        while stem.lower() in taken:
            stem += "_"
        taken.add(stem.lower())
        yield stem
