"""Where the title and the legend of a figure go, so that neither hides anything."""

import re
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import Bbox

# The places that are tried inside a panel, as the codes of `Bbox.anchored` and of `Axes.legend`.
_PLACES: dict[Any, Any] = {
    "SW": "lower left",
    "NE": "upper right",
    "SE": "lower right",
    "NW": "upper left",
    "W": "center left",
    "E": "center right",
    "S": "lower center",
    "N": "upper center",
}
_MOST_INSIDE = 9  # entries; a longer legend is not even tried inside
_CLEARANCE = 5  # points between a legend and the middle of a line or a marker
_LEAST_PANEL = 1.0  # inches of height that a panel keeps, whatever size was asked for
_STYLE: dict[str, Any] = {
    "fontsize": "small",
    "title_fontsize": "small",
    "handlelength": 2.4,
    "labelspacing": 0.35,
}

Entries = Sequence[tuple[str, Line2D]]


def add_title(figure: Figure, text: str, color: str) -> float:
    """Put `text` above the panels, folded to the figure's width. Returns its height in inches."""
    title = figure.suptitle("", fontsize=0.92 * rcParams["font.size"], color=color)
    renderer, font = FigureCanvasAgg(figure).get_renderer(), title.get_fontproperties()

    def fits(line: str) -> bool:
        width = renderer.get_text_width_height_descent(line, font, is_math_text(line))[0]
        return width < 0.96 * figure.bbox.width

    lines = []
    for paragraph in text.splitlines():
        # A line ends after a comma or a colon if it can, and never inside a formula.
        words = re.findall(r"(?:(?<!\\)\$.*?(?<!\\)\$|\S)+", paragraph)
        phrases: list[list[str]] = [[]]
        for word in words:
            phrases[-1].append(word)
            if word.endswith((",", ":")):
                phrases.append([])
        line = ""
        for phrase in filter(None, phrases):
            for piece in [" ".join(phrase)] if fits(" ".join(phrase)) else phrase:
                if line and not fits(f"{line} {piece}"):
                    lines.append(line)
                    line = ""
                line = f"{line} {piece}".lstrip()
        lines.append(line)
    title.set_text("\n".join(lines))
    return title.get_window_extent(renderer).height / figure.dpi


def add_legend_inside(figure: Figure, entries: Entries, title: str | None) -> bool:
    """Put the legend into a panel, where it touches no curve. Returns whether there was room."""
    if len(entries) > _MOST_INSIDE:
        return False
    lay_out(figure)
    texts, handles = zip(*entries, strict=True)
    style: dict[str, Any] = _STYLE | {"title": title, "framealpha": 1}
    trial = Legend(figure.axes[0], handles, texts, loc="center", **style)
    size, point = trial.get_window_extent(), figure.dpi / 72
    border = trial.borderaxespad * trial.prop.get_size_in_points() * point
    for axes, (anchor, place) in product(figure.axes, _PLACES.items()):
        room = axes.bbox.padded(-border)
        box = size.anchored(anchor, room).padded(_CLEARANCE * point)
        if size.width < room.width and size.height < room.height and _is_free(axes, box):
            axes.legend(handles, texts, loc=place, **style).set_in_layout(False)
            return True
    return False


def add_legend_below(figure: Figure, entries: Entries, title: str | None, grow: bool) -> None:
    """Put the legend under the panels, in as many columns as fit.

    The figure becomes higher by that much if it may `grow`, or if the panels would be crushed.
    """
    texts, handles = zip(*entries, strict=True)
    style: dict[str, Any] = _STYLE | {"title": title, "frameon": False}
    for columns in range(min(len(entries), round(figure.get_figwidth() / 1.3)), 0, -1):
        legend = figure.legend(
            handles, texts, loc="outside lower center", ncols=columns, columnspacing=1.2, **style
        )
        width, height = (pixels / figure.dpi for pixels in legend.get_window_extent().size)
        if width < 0.98 * figure.get_figwidth() or columns == 1:
            break
        legend.remove()
    figure.set_figwidth(max(figure.get_figwidth(), width / 0.98))
    if grow or figure.get_figheight() - height < _LEAST_PANEL + 0.8:
        figure.set_figheight(figure.get_figheight() + height)
    lay_out(figure)


def add_legend_beside(figure: Figure, entries: Entries, title: str | None, grow: bool) -> None:
    """Put the legend to the right of the panels, in as few columns as fit under the title.

    The figure becomes wider by that much if it may `grow`, or as far as the panels need to keep
    half of it.
    """
    texts, handles = zip(*entries, strict=True)
    style: dict[str, Any] = _STYLE | {"title": title, "frameon": False, "borderpad": 0.2}
    room = figure.bbox.height - 2 * sum(text.get_window_extent().height for text in figure.texts)
    for columns in range(1, len(entries) + 1):
        legend = figure.legend(handles, texts, loc="outside right center", ncols=columns, **style)
        box = legend.get_window_extent()
        if box.height < 0.94 * room or columns == len(entries):
            break
        legend.remove()
    width = box.width / figure.dpi
    figure.set_figwidth(max(figure.get_figwidth() + grow * width, 2 * width))
    lay_out(figure)


def lay_out(figure: Figure) -> None:
    """Give the panels their final places, without drawing."""
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)


def _is_free(axes: Axes, box: Bbox) -> bool:
    """Whether no line, marker or error bar of the panel reaches into `box`, which is in pixels."""
    paths = [line.get_transform().transform_path(line.get_path()) for line in axes.lines]
    for bars in axes.collections:
        paths += map(bars.get_transform().transform_path, bars.get_paths())
    for path in paths:
        vertices = np.asarray(path.vertices)
        seen = np.isfinite(vertices).all(1)
        if box.count_contains(vertices[seen]):
            return False
        for piece in np.split(vertices, np.flatnonzero(~seen)):  # a line has a gap at each NaN
            piece = piece[np.isfinite(piece).all(1)]
            if len(piece) > 1 and Path(piece).intersects_bbox(box, filled=False):
                return False
    return True
