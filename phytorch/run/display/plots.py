"""Results as figures."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from phytorch.errors import ParameterError, suggestion
from phytorch.run.display._drawing import draw_metric
from phytorch.run.display._options import Limits, PlotOptions, check_curves, metric_named
from phytorch.run.display._series import family_of
from phytorch.run.store.results import Result, by_metric


def metric_figure(
    metric: str,
    results: Sequence[Result],
    curves: Sequence[str] = (),
    x: str | None = None,
    panels: str | None = None,
    *,
    title: str | None = None,
    labels: Mapping[str, str] | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    xlim: Limits | None = None,
    ylim: Limits | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
    size: tuple[float, float] | None = None,
    font_size: float | None = None,
    legend: str = "auto",
    intervals: bool = True,
) -> Figure:
    """Draw one metric of all curves against the signal-to-noise ratio (SNR) or a swept key.

    Each curve has a colour and a marker of its own, and bars for its 95% confidence intervals.
    Beside simulations, closed forms are dashed, and `name_theory` has the colour of `name`.
    A logarithmic axis has no place for a point at which no error was seen. Such points stand in a
    strip below the axis, with a row for each curve; their upper limits are in the results.

    Any text may hold a formula between dollar signs, as in Matplotlib.

    Args:
        metric: its name, such as `ber`. `bler` and `fer` stand for each other.
        results: rows from `simulate`, `tabulate` or `load_results`. Those of other metrics are
            passed over.
        curves: the order of the colours, so that a curve looks alike in several figures.
        x: the key on the horizontal axis. None takes the first that varies, or else the curves.
        panels: a key whose values each get a panel, or `none`. Other keys that vary go into the
            legend. None takes a key only where one panel would have more than 12 lines.
        title: the text above the figure. None names the keys that have one value throughout,
            such as the SNR of a sweep over speeds, and an empty text gives no title.
        labels: what the legend calls a curve, by its name. Other names are turned into words,
            as `perfect_csi` is into "Perfect CSI".
        xlabel: the text at the horizontal axis. None gives the key's name and unit.
        ylabel: the text at the vertical axis. None gives the metric's name.
        xlim: the lower and the upper end of the horizontal axis. None for either follows the data.
        ylim: likewise, of the vertical axis.
        xscale: `linear` or `log`. None takes `log` for values that span more than a factor of 20.
        yscale: `linear` or `log`. None takes what suits the metric.
        size: width and height in inches, such as `(3.5, 2.8)` for a column of a journal. None
            grows with the panels, the title and the legend. A size that would crush the panels is
            enlarged.
        font_size: in points. None means Matplotlib's, or 8 in a figure under 4.5 inches wide.
        legend: `auto` puts it where it touches no curve, and below the panels if there is no such
            place. `below` and `right` always put it outside, and `none` leaves it out.
        intervals: whether to draw the confidence intervals.

    Returns:
        A Matplotlib figure that `pyplot` does not know of. A notebook shows it as the value of a
        cell, and its `savefig` writes it.

    Raises:
        ParameterError: if the results lack the metric or a curve that `labels` names.

    Examples:
        >>> results = [Result("perfect_csi", "ber", snr, 10 ** (-snr / 5)) for snr in (5, 10, 15)]
        >>> (axes,) = metric_figure("ber", results, ylim=(1e-4, 1)).axes
        >>> axes.get_xlabel(), axes.get_legend().get_texts()[0].get_text()
        ('SNR (dB)', 'Perfect CSI')
    """
    metrics = by_metric(results)
    if (name := metric_named(metric, metrics)) is None:
        raise ParameterError("metric", metric, suggestion(metric, list(metrics)))
    options = PlotOptions(
        x=x,
        panels=panels,
        title=title,
        labels=labels or {},
        xlabel=xlabel,
        ylabel=ylabel,
        xlim=xlim,
        ylim=ylim,
        xscale=xscale,
        yscale=yscale,
        size=size,
        font_size=font_size,
        legend=legend,
        intervals=intervals,
    )
    known = [*curves, *(result.curve for result in results)]
    check_curves("labels", options.labels, list(dict.fromkeys([*known, *map(family_of, known)])))
    return draw_metric(metrics[name], curves, options)
