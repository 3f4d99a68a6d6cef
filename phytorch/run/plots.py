"""Results as figures."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phytorch.run.results import Result, format_value

_LABELS = {
    "snr_db": "SNR (dB)",
    "channel.doppler": "Maximum Doppler shift × sample period",
    "channel.speed_kmh": "Speed (km/h)",
    "ber": "Bit error rate",
    "mse": "Symbol MSE",
    "nmse": "Channel NMSE",
    "unwindowed_nmse": "Channel NMSE without the window",
}
# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers do so in grey.
_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9")
_MARKERS = "os^DPX*<"


def metric_figure(metric: str, results: Sequence[Result], curves: Sequence[str] = ()) -> Figure:
    """One metric against the first key that varies, with 95% intervals.

    Closed forms are dashed. Where no error was seen, an open triangle marks the upper limit.
    ``curves`` fixes the order of the colours, so that a curve looks alike in all figures of a run.
    """
    keys = list(results[0].point)
    varying = [key for key in keys if len({str(r.point[key]) for r in results}) > 1]
    x_key = (varying or keys or ["curve"])[0]
    series: dict[str, list[tuple[Any, Result]]] = {}
    for result in results:
        others = [f"{key}={format_value(result.point[key])}" for key in varying[1:]]
        x = result.point.get(x_key, result.curve)
        label = ", ".join([result.curve, *others])
        series.setdefault(label, []).append((x if isinstance(x, int | float) else str(x), result))
    order = list(dict.fromkeys([*(curves if len(varying) < 2 else ()), *series]))

    figure = Figure(figsize=(5.6, 4.0), dpi=200, layout="constrained")
    axes = figure.add_subplot()
    shown = [r for r in results if r.value > 0 or r.ci_high]
    handles: dict[str, Any] = {}
    for label, points in series.items():
        if not shown or any(r.value > 0 or r.ci_high for _, r in points):
            points = points if isinstance(points[0][0], str) else sorted(points, key=lambda p: p[0])
            handles[label.replace("$", r"\$")] = _draw(
                axes, points, order.index(label), bool(shown)
            )
    if any(r.value == 0 for r in shown):
        handles["no error: upper limit"] = axes.plot([], [], "v", color="0.4", fillstyle="none")[0]
    xs = [x for points in series.values() for x, _ in points]
    if x_key != "snr_db" and not any(isinstance(x, str) for x in xs) and max(xs) > 20 * min(xs) > 0:
        axes.set_xscale("log")
    axes.set_yscale("log" if shown else "linear")
    axes.set(xlabel=_LABELS.get(x_key, x_key), ylabel=_LABELS.get(metric, metric))
    axes.grid(True, which="major", color="0.82", linewidth=0.6)
    axes.grid(True, which="minor", color="0.93", linewidth=0.4)
    axes.legend(handles.values(), handles.keys(), fontsize="small", framealpha=0.9)
    return figure


def _draw(axes: Axes, points: Sequence[tuple[Any, Result]], index: int, log: bool) -> Any:
    color, marker = _COLORS[index % len(_COLORS)], _MARKERS[index % len(_MARKERS)]
    closed = points[0][1].blocks == 0
    (line,) = axes.plot(
        [x for x, _ in points],
        [r.value if r.value > 0 or not log else math.nan for _, r in points],
        color=color,
        linestyle="--" if closed else "-",
        linewidth=1.2,
        marker=marker,
        markersize=3.5 if closed else 5,
        fillstyle="full" if closed else "none",
    )
    for x, r in points:
        if r.ci_low is None or not r.ci_high or math.isinf(r.ci_high):
            continue
        if r.value == 0:
            axes.plot([x], [r.ci_high], "v", color=color, fillstyle="none")
        else:
            bar = [[r.value - r.ci_low], [r.ci_high - r.value]]
            axes.errorbar([x], [r.value], bar, fmt="none", ecolor=color, elinewidth=0.8, capsize=2)
    return line
