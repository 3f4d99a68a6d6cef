"""Results as tables on the terminal and as plots in a folder."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rich.console import Console

from phytorch.run.display._options import PlotOptions
from phytorch.run.display.tables import metric_table
from phytorch.run.store.files import write_whole
from phytorch.run.store.results import Result, by_metric

__all__ = ["output", "present"]

# Publishers refuse Matplotlib's usual Type 3 fonts. An SVG file keeps its text editable.
_FONTS: Any = {"pdf.fonttype": 42, "svg.fonttype": "none"}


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
    options: PlotOptions | None = None,
    setting: Mapping[str, Any] | None = None,
) -> dict[str, bytes]:
    """Print a table of each metric, and save its figure as `METRIC.png` and `METRIC.pdf`.

    Args:
        results: the rows of a run or of a report.
        out: the folder for the figures.
        curves: the order of the colours.
        x: the key on the horizontal axis, in place of that of `options`.
        panels: the key whose values each get a panel, likewise.
        partial: whether the figures say that their run was interrupted.
        options: how to draw the figures, and in which formats.
        setting: the values that the automatic title names, by their keys.

    Returns:
        Each figure that was drawn, by its metric: as PNG, unless `options` leave that format out.
    """
    options = options or PlotOptions()
    options = replace(options, x=x or options.x, panels=panels or options.panels)
    for metric, rows in (groups := by_metric(results)).items():
        output().print(metric_table(metric, rows))
    pictures = {}
    for (metric, rows), stem in zip(groups.items(), _file_names(list(groups)), strict=True):
        files = rendered(rows, curves, options, setting, partial)
        for kind, content in files.items():
            write_whole(out / f"{stem}.{kind}", content)
        if files:
            pictures[metric] = files.get("png") or files[options.formats[0]]
    return pictures


def rendered(
    results: Sequence[Result],
    curves: Sequence[str],
    options: PlotOptions,
    setting: Mapping[str, Any] | None = None,
    partial: bool = False,
    dpi: float = 200,
) -> dict[str, bytes]:
    """The figure of one metric in each of `options.formats`, if it has any of `options.curves`."""
    if (chosen := options.curves) is not None:
        results = [result for curve in chosen for result in results if result.curve == curve]
    if not results or not options.formats:
        return {}
    from matplotlib import rc_context  # it takes a while to load, and the tables do not need it

    from phytorch.run.display._drawing import draw_metric

    figure, files = draw_metric(results, curves, options, setting, partial, dpi), {}
    figure.set_layout_engine(None)  # keeps the layout, which costs more than the drawing
    with rc_context(_FONTS):
        for kind in options.formats:
            figure.savefig(content := io.BytesIO(), format=kind, dpi="figure")
            files[kind] = content.getvalue()
    return files


def _file_names(names: Sequence[str]) -> Iterator[str]:
    """Distinct names, none of which leads out of a folder."""
    taken = set()
    for name in names:
        stem = re.sub(r"[^\w+-]", "_", name)[:60] or "_"
        while stem.lower() in taken:
            stem += "_"
        taken.add(stem.lower())
        yield stem
