"""How the figure of one metric is drawn: its lines, axes, title and legend."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib import rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import (
    Affine2D,
    BboxTransformTo,
    ScaledTranslation,
    blended_transform_factory,
)

from phytorch.run.display import _layout
from phytorch.run.display._labels import ERROR_RATES, LINEAR
from phytorch.run.display._names import (
    axis_label,
    capitalized,
    curve_label,
    folded,
    plain,
    setting_label,
)
from phytorch.run.display._options import Limits, PlotOptions, positive
from phytorch.run.display._series import MOST_UPRIGHT_TICKS, Arrangement, Series, arrange, family_of
from phytorch.run.store.results import Result

# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers do so in grey print.
_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9", "#888888")
_MARKERS = "os^DvPX*<"
_PANEL_WIDTH, _ROW_HEIGHT, _LEAST_ROW_HEIGHT = 4.2, 3.9, 1.5  # inches
_MOST_COLUMNS = 3  # of panels
_LOWEST_RATE = 1e-9  # where the axis of an error rate ends, at the latest
_LEGEND_WIDTH = 60  # characters in a line
_STRIP_ROW = 7.5  # points of height for each curve in the strip of zeros
_PARTIAL, _PARTIAL_COLOR = "Partial results: the run was interrupted", "#B00020"

_Styles = dict[tuple[str, str], dict[str, Any]]


def draw_metric(
    results: Sequence[Result],
    curves: Sequence[str],
    options: PlotOptions,
    setting: Mapping[str, Any] | None = None,
    partial: bool = False,
    dpi: float = 200,
) -> Figure:
    """The figure of one metric's results, laid out. `setting` has the keys for its title."""
    metric = results[0].metric
    options = options.of_metric(metric)
    if log := _is_logarithmic(results, options):
        # An exact zero, such as the error of a channel that is known, has no place on that axis.
        drawable = {result.curve for result in results if result.value > 0 or result.ci_high}
        results = [result for result in results if result.curve in drawable] or results
    plan = arrange(results, options.x, options.panels, options.labels)
    styles = _styles(plan, curves)
    zeros = list(dict.fromkeys(s.family for s in plan.series if log and _zeros(s)))
    count = len(plan.panels)
    columns = 2 if count == 4 else min(count, _MOST_COLUMNS)
    rows = math.ceil(count / columns)
    strip = _strip_height(zeros) / 72
    width, height = options.size or (1.4 + _PANEL_WIDTH * columns, rows * (_ROW_HEIGHT + strip))
    width, height = max(width, 0.6 + columns), max(height, rows * (_LEAST_ROW_HEIGHT + strip))
    font_size = options.font_size or (8 if width < 4.5 else rcParams["font.size"])

    with rc_context({"font.size": font_size}):
        figure = Figure(figsize=(width, height), dpi=dpi, layout="constrained")
        FigureCanvasAgg(figure)
        for index, (name, panel) in enumerate(plan.panels.items()):
            first = figure.axes[0] if index else None
            axes = figure.add_subplot(rows, columns, index + 1, sharey=first)
            axes.set_yscale("log" if log else "linear")
            for series in panel:
                _draw(axes, series, _line_style(series, plan, styles), log, options.intervals)
            _dress(axes, plan.x_key, panel, options)
            axes.set_title(capitalized(name), fontsize="medium")
            axes.tick_params(which="both", labelsize=font_size, labelleft=index % columns == 0)
            if index % columns == 0:
                label = axis_label(metric) if options.ylabel is None else options.ylabel
                axes.set_ylabel(folded(label, max(20, int(105 * height / rows / font_size))))
            if zeros:
                named = "No errors" if metric in ERROR_RATES else "None seen"
                _draw_zeros(axes, panel, zeros, styles, named if index % columns == 0 else "")
        if log:
            _fit_logarithmic_axis(figure.axes[0], results, options.intervals)
        _limit(figure.axes[0], "y", options.ylim)
        low, high = figure.axes[0].get_ylim()
        if log and high < 30 * low and low > 1e-4 and high < 1e4:
            _plain_ticks(figure.axes[0].yaxis, (1, 2, 5) if high > 6 * low else "all")

        title = _title(plan, options, setting or {}) if options.title is None else options.title
        if text := "\n".join(filter(None, [_PARTIAL if partial else "", str(title)])):
            taken = _layout.add_title(figure, text, _PARTIAL_COLOR if partial else "black")
            figure.set_figheight(height + (0 if options.size else taken))
        entries, heading = _legend(plan, styles, options.labels)
        if options.legend == "none" or plan.x_key == "curve":  # there the axis names the curves
            _layout.lay_out(figure)
        elif options.legend == "right":
            _layout.add_legend_beside(figure, entries, heading, grow=options.size is None)
        elif options.legend == "below" or not _layout.add_legend_inside(figure, entries, heading):
            _layout.add_legend_below(figure, entries, heading, grow=options.size is None)
    return figure


def _is_logarithmic(results: Sequence[Result], options: PlotOptions) -> bool:
    """Unless a scale was chosen, a limit of 0 or less asks for a linear one."""
    if options.yscale is not None:
        return bool(options.yscale == "log")
    possible = any(r.value > 0 or r.ci_high for r in results) and positive(options.ylim)
    return possible and results[0].metric not in LINEAR


def _title(plan: Arrangement, options: PlotOptions, setting: Mapping[str, Any]) -> str:
    """The subject, and then each key that has one value in this figure."""
    facts = {**setting, **{k: v for k, v in plan.fixed.items() if k not in setting}}
    if plan.x_key in ("threshold_db", "frequency"):  # peaks and spectra of the signal that is sent
        facts = {key: x for key, x in facts.items() if not key.startswith(("channel.", "carrier"))}
    experiment = facts.pop("experiment", None)
    subject = options.subject or (experiment and setting_label("experiment", experiment))
    texts = {key: setting_label(key, value) for key, value in facts.items()}
    if "channel.profile" in facts and (spread := facts.get("channel.delay_spread_ns")):
        texts["channel.profile"] += f" ({plain(spread)} ns)"
        del texts["channel.delay_spread_ns"]
    details = ", ".join(texts.values())
    return ": ".join(filter(None, [subject, details])) if subject else capitalized(details)


def _styles(plan: Arrangement, curves: Sequence[str]) -> _Styles:
    """A colour and a marker for each family of lines. The pairs repeat only after 72 families."""
    families = [series.family for series in plan.series]
    if not any(setting for _, setting in families):
        families = [*((family_of(curve), "") for curve in curves), *families]
    return {
        family: {"color": _COLORS[k % len(_COLORS)], "marker": _MARKERS[k % len(_MARKERS)]}
        for k, family in enumerate(dict.fromkeys(families))
    }


def _has_twin(series: Series, plan: Arrangement) -> bool:
    """Whether the figure has both a simulation and a closed form of this line."""
    kinds = {other.is_closed_form for other in plan.series if other.family == series.family}
    return len(kinds) == 2


def _line_style(series: Series, plan: Arrangement, styles: _Styles) -> dict[str, Any]:
    style = styles[series.family] | {"linewidth": 1.2, "markersize": 4.5, "fillstyle": "none"}
    if series.is_closed_form and not all(other.is_closed_form for other in plan.series):
        style |= {"linestyle": "--", "markersize": 3, "fillstyle": "full"}
        if _has_twin(series, plan) and len(series.points) > 1:
            style["marker"] = "none"
    return style


def _legend(
    plan: Arrangement, styles: _Styles, labels: Mapping[str, str]
) -> tuple[_layout.Entries, str | None]:
    """The legend's entries and its heading.

    The closed forms of simulated curves share one entry, unless they were given labels. Where all
    lines are of one curve, its name is the heading and the entries give only their settings.
    """
    lines: dict[tuple[str, str], tuple[str, Series]] = {}
    has_theory = False
    for series in plan.series:
        name = series.curve
        if _has_twin(series, plan):
            twins = [s.curve for s in plan.series if s.family == series.family]
            if not any(twin in labels for twin in twins if twin != family_of(name)):
                if series.is_closed_form:
                    has_theory = True
                    continue
                name = family_of(name)
        lines.setdefault((name, series.setting), (curve_label(name, labels), series))
    one_curve = len({name for name, _ in lines}) == 1 and all(setting for _, setting in lines)
    entries = []
    for label, series in lines.values():
        text = series.setting if one_curve else ", ".join(filter(None, [label, series.setting]))
        handle = Line2D([], [], **_line_style(series, plan, styles))
        entries.append((folded(text, _LEGEND_WIDTH), handle))
    if has_theory:
        entries.append(("Theory", Line2D([], [], color="0.3", linestyle="--", linewidth=1.2)))
    return entries, next(iter(lines.values()))[0] if one_curve else None


def _draw(axes: Axes, series: Series, style: dict[str, Any], log: bool, intervals: bool) -> None:
    points = series.points
    values = [r.value if r.value > 0 or not log else math.nan for _, r in points]
    axes.plot([x for x, _ in points], values, markevery=1 + len(points) // 24, **style)
    bars = [
        (x, r.value, r.value - r.ci_low, r.ci_high - r.value)
        for x, r in points
        if r.ci_low is not None and r.ci_high and r.ci_high < math.inf and (r.value > 0 or not log)
    ]
    if bars and intervals:
        xs, values, *lengths = zip(*bars, strict=True)
        cap = 3 if len(points) < 24 else 0  # wider than a marker, which would hide a short bar
        thin: dict[str, Any] = {
            "linewidth": 0.7,
            "markeredgewidth": 0.6,
            "alpha": 0.6,
            "zorder": 1.8,
        }
        axes.errorbar(xs, values, lengths, fmt="none", color=style["color"], capsize=cap, **thin)


def _zeros(series: Series) -> list[Any]:
    """The places at which a simulation counted nothing."""
    return [x for x, result in series.points if result.value == 0 and result.ci_high]


def _strip_height(rows: Sequence[Any]) -> float:
    return _STRIP_ROW * (len(rows) + 0.8) if rows else 0.0


def _draw_zeros(
    axes: Axes, panel: list[Series], rows: list[tuple[str, str]], styles: _Styles, name: str
) -> None:
    """Mark the zeros in a strip between the panel and its horizontal axis, which moves down.

    The strip lies outside the vertical scale, so a marker's height there claims no value.
    """
    height, figure = _strip_height(rows), axes.figure
    corner = ScaledTranslation(0, 0, BboxTransformTo(axes.bbox))
    points = Affine2D().scale(1 / 72) + figure.dpi_scale_trans + corner
    across, along = (blended_transform_factory(x, points) for x in (axes.transAxes, axes.transData))
    axes.spines["bottom"].set_position(("outward", height))
    frame: dict[str, Any] = {
        "facecolor": "0.95",
        "edgecolor": "black",
        "linewidth": 0.8,
        "clip_on": False,
    }
    axes.add_artist(strip := Rectangle((0, -height), 1, height, transform=across, **frame))
    axes.text(-4, -height / 2 - 1, name, transform=points, ha="right", va="center", size="small")
    for series in panel:
        if places := _zeros(series):
            level = -_STRIP_ROW * (rows.index(series.family) + 0.9)
            look: dict[str, Any] = styles[series.family] | {
                "linestyle": "",
                "markersize": 4.5,
                "fillstyle": "none",
            }
            marks = Line2D(places, [level] * len(places), transform=along, **look)
            axes.add_artist(marks).set_clip_path(strip)
            marks.set_in_layout(False)


def _dress(axes: Axes, x_key: str, panel: list[Series], options: PlotOptions) -> None:
    """Give a panel its horizontal axis and its grid."""
    points = [point for series in panel for point in series.points]
    places = [x for x, _ in points]
    if isinstance(places[0], str):
        axes.set_xlim(-0.5, len(set(places)) - (0.3 if x_key == "curve" else 0.5))
        if len(set(places)) > MOST_UPRIGHT_TICKS:
            for tick in axes.get_xticklabels():
                tick.set(rotation=25, ha="right", rotation_mode="anchor")
    else:
        low, high = min(places), max(places)
        wide = not x_key.endswith("_db") and high > 20 * low > 0 and positive(options.xlim)
        if options.xscale == "log" or (wide and options.xscale is None):
            axes.set_xscale("log")
            if high < 200 * low:
                _plain_ticks(axes.xaxis, (1, 2, 5))
        elif all(float(x).is_integer() for x in places) and options.xlim is None:
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        axes.update_datalim([(low, 1), (high, 1)], updatey=False)  # also where there are only zeros
        axes.autoscale(axis="x")
    _limit(axes, "x", options.xlim)
    for x, result in points if x_key == "curve" else ():
        text, point = f"{result.value:.3g}", (x, result.value)
        axes.annotate(text, point, (6, 0), textcoords="offset points", va="center", size="small")
    axes.set_xlabel(axis_label(x_key) if options.xlabel is None else options.xlabel)
    axes.set_axisbelow(True)
    axes.grid(True, which="major", color="0.82", linewidth=0.6)
    axes.grid(True, which="minor", color="0.93", linewidth=0.4)


def _plain_ticks(axis: Axis, multiples: Any) -> None:
    """Label a short logarithmic axis with decimals, at these multiples of the powers of ten."""
    axis.set_major_locator(LogLocator(subs=multiples))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def _fit_logarithmic_axis(axes: Axes, results: Sequence[Result], intervals: bool) -> None:
    """Fit the axis to the values. The wide interval of a rare error may run off it.

    So may the closed form of a probability, once it is far below all that was simulated.
    """
    seen = [result for result in results if result.value > 0]
    if not seen:
        axes.set_ylim(min(0.1, *(result.ci_high or 1 for result in results)) / 1.5, 1.1)
        return
    low, high = min(r.value for r in seen), max(r.value for r in seen)
    simulated = [result for result in seen if result.blocks]
    if simulated and results[0].metric in (*ERROR_RATES, "ccdf"):
        low = max(low, min(r.value for r in simulated) / 100, min(_LOWEST_RATE, high / 1e3))
    if intervals:
        low = max(low / 3, min(low, *(r.ci_low or r.value for r in seen)))
        high = min(high * 3, max(r.ci_high or r.value for r in seen))
    margin = max((high / low) ** 0.05, 1.02)
    axes.set_ylim(low / margin, high * margin)


def _limit(axes: Axes, which: str, limits: Limits | None) -> None:
    """Set the ends of the `x` or the `y` axis that were asked for."""
    if limits is None:
        return
    now = axes.get_xlim() if which == "x" else axes.get_ylim()
    low, high = (own if asked is None else asked for asked, own in zip(limits, now, strict=True))
    if low >= high:  # one end was asked for, and all data lie beyond it
        reach = abs(high if limits[0] is None else low) / 2 or 1
        low, high = (high - reach, high) if limits[0] is None else (low, low + reach)
    axes.set(**{f"{which}lim": (low, high)})
