"""Results as figures."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from phytorch.errors import ParameterError, suggestion
from phytorch.run.display._labels import LABELS, LINEAR
from phytorch.run.store.results import Result, by_metric, format_value

# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers do so in grey.
_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9", "#888888")
_MARKERS = "os^DPX*h<"
_TICK_WIDTH, _LEGEND_WIDTH = 24, 60  # characters in a line
_Points = list[tuple[Any, Result]]


def metric_figure(
    metric: str,
    results: Sequence[Result],
    curves: Sequence[str] = (),
    x: str | None = None,
    panels: str | None = None,
) -> Figure:
    """One metric with its 95% intervals. Where no error was seen, a triangle marks the upper limit.

    Closed forms are dashed. So is `name_theory`. That and `name_simulated` have the colour of
    `name`.

    Args:
        metric: its name.
        results: rows; those of other metrics are passed over.
        curves: the order of the colours, so that a curve looks alike in all figures of a run.
        x: the key on the horizontal axis; by default the first that varies, or else the curves.
        panels: a key whose values each get a panel; other keys that vary go into the legend.
    """
    metrics = by_metric(results)
    if metric not in metrics:
        raise ParameterError("metric", metric, suggestion(metric, list(metrics)))
    results = _without_shared_folders(metrics[metric])
    keys = list(dict.fromkeys(key for result in results for key in result.point))
    varying = [key for key in keys if len({str(r.point.get(key)) for r in results}) > 1]
    x_key = x if x in varying else next((k for k in varying if k != panels), [*varying, "curve"][0])
    panel_key = panels if panels in varying and panels != x_key else None
    others = [key for key in varying if key not in (x_key, panel_key)]
    groups: dict[str, dict[str, _Points]] = {}
    positions = [result.point.get(x_key, result.curve) for result in results]
    if any(isinstance(at, bool) or not isinstance(at, int | float) for at in positions):
        positions = [_plain(at, _TICK_WIDTH) for at in positions]
    for position, result in zip(positions, results, strict=True):
        label = ", ".join(
            [result.curve, *(_setting(result, k) for k in others if k in result.point)]
        )
        series = groups.setdefault(_setting(result, panel_key) if panel_key else "", {})
        series.setdefault(label, []).append((position, result))
    labels = dict.fromkeys(label for series in groups.values() for label in series)
    styles = list(dict.fromkeys(_style(label) for label in [*(() if others else curves), *labels]))

    beside = len(labels) > 6 and x_key != "curve"  # a long legend would hide the curves
    longest = min(max(map(len, labels)), _LEGEND_WIDTH)
    width = 1.4 + 4.2 * len(groups) + beside * (0.6 + 0.062 * longest)
    figure = Figure(figsize=(width, 4.0), dpi=200, layout="constrained")
    row = figure.subplots(1, len(groups), sharey=True, squeeze=False)[0]
    log = metric not in LINEAR and any(r.value > 0 or r.ci_high for r in results)
    handles: dict[str, Any] = {}
    for axes, (title, series) in zip(row, groups.items(), strict=True):
        for label, points in series.items():
            if not log or any(r.value > 0 or r.ci_high for _, r in points):
                handles[_plain(label, _LEGEND_WIDTH)] = _draw(
                    axes, points, styles.index(_style(label)), log
                )
        _dress(axes, x_key, [position for points in series.values() for position, _ in points], log)
        if x_key == "curve":
            _write_values(axes, [point for points in series.values() for point in points])
            title = title or ", ".join(_setting(results[0], key) for key in keys)
        axes.set_title(title, fontsize="medium", parse_math=False)
    row[0].set_ylabel(LABELS.get(metric, _plain(metric)))
    if x_key == "curve":
        handles.clear()  # the axis names them
    if log and any(r.value == 0 and r.ci_high for r in results):
        (handles["none seen: upper limit"],) = row[0].plot([], [], "v", c="0.4", fillstyle="none")
    if beside:
        figure.legend(handles.values(), handles.keys(), fontsize="small", loc="outside right upper")
    elif handles:
        row[0].legend(handles.values(), handles.keys(), fontsize="small", framealpha=0.9)
    return figure


def _without_shared_folders(results: Sequence[Result]) -> list[Result]:
    """Long swept paths, each cut to what tells it from the others."""
    points = [dict(result.swept) for result in results]
    for key in {key for point in points for key in point}:
        named = [point for point in points if isinstance(point.get(key), str)]
        longest = max((point[key] for point in named), key=len, default="")
        if len(longest) > _TICK_WIDTH:
            for folder in re.findall(r"[^/\\]*[/\\]", longest):
                if not all(point[key].startswith(folder) for point in named):
                    break
                for point in named:
                    point[key] = point[key].removeprefix(folder)
    return [replace(result, swept=point) for result, point in zip(results, points, strict=True)]


def _plain(value: Any, width: int = 100) -> str:
    """Text that Matplotlib does not take for a formula, in lines of at most `width`."""
    text = format_value(value)
    return (textwrap.fill(text, width) if len(text) > width else text).replace("$", r"\$")


def _setting(result: Result, key: str) -> str:
    return f"{key.rpartition('.')[2]}={format_value(result.point.get(key))}"


def _style(label: str) -> str:
    return label.replace("_theory", "").replace("_simulated", "")


def _dress(axes: Axes, x_key: str, positions: Sequence[Any], log: bool) -> None:
    numeric = not x_key.endswith("_db") and not any(
        isinstance(position, str) for position in positions
    )
    if numeric and max(positions) > 20 * min(positions) > 0:
        axes.set_xscale("log")
        if max(positions) < 200 * min(positions):
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    if x_key == "curve":
        axes.tick_params("x", labelrotation=20)
        axes.set_xlim(-0.5, len(set(positions)) - 0.3)
    axes.set(xlabel=LABELS.get(x_key, _plain(x_key)), yscale="log" if log else "linear")
    axes.grid(True, which="major", color="0.82", linewidth=0.6)
    axes.grid(True, which="minor", color="0.93", linewidth=0.4)


def _write_values(axes: Axes, points: _Points) -> None:
    for x, result in points:
        text, point = f"{result.value:.3g}", (x, result.value)
        axes.annotate(text, point, (6, 0), textcoords="offset points", va="center", size="small")


def _draw(axes: Axes, points: _Points, style: int, log: bool) -> Any:
    points = points if isinstance(points[0][0], str) else sorted(points, key=lambda point: point[0])
    color, first = _COLORS[style % len(_COLORS)], points[0][1]
    closed = first.blocks == 0 or first.curve.endswith("_theory")
    (line,) = axes.plot(
        [x for x, _ in points],
        [r.value if r.value > 0 or not log else math.nan for _, r in points],
        color=color,
        linestyle="--" if closed else "-",
        linewidth=1.2,
        marker=_MARKERS[style % len(_MARKERS)],
        markersize=3 if closed else 4,
        markevery=1 + len(points) // 24,
        fillstyle="full" if closed else "none",
    )
    bars, limits = [], []
    for x, r in points:
        if r.ci_low is None or not r.ci_high or math.isinf(r.ci_high):
            continue
        if r.value == 0 and log:
            limits.append((x, r.ci_high))
        else:
            bars.append((x, r.value, r.value - r.ci_low, r.ci_high - r.value))
    if limits:
        axes.plot(*zip(*limits, strict=True), "v", color=color, fillstyle="none")
    if bars:
        xs, values, *lengths = zip(*bars, strict=True)
        cap = 4 if len(points) < 24 else 0  # wider than a marker, which would hide a short bar
        axes.errorbar(xs, values, lengths, fmt="none", color=color, lw=0.8, capsize=cap, mew=0.6)
    return line
