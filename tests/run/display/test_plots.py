"""The figure of a metric: its names, its legend, its points without errors and its options."""

import math
import re
from itertools import combinations

import numpy as np
import pytest

from phytorch.errors import ParameterError
from phytorch.run.display._options import PlotOptions
from phytorch.run.display.plots import metric_figure
from phytorch.run.display.present import present, rendered
from phytorch.run.store.results import Result

SNRS = (0.0, 10.0, 20.0)


def curve(name, values, metric="ber", **swept):
    """A simulated curve, whose intervals reach from half its values to twice them."""
    return [
        Result(name, metric, 10.0 * k, value, value / 2, 2 * value or 0.037, 100, swept)
        for k, value in enumerate(values)
    ]


def legend_of(figure):
    (legend,) = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    return legend


def entries(figure):
    return [text.get_text() for text in legend_of(figure).get_texts()]


def zero_marks(axes):
    """The places of the markers in the strip, and their pixels."""
    lines = [
        line for line in axes.lines if line.get_linestyle() == "None" and line.get_zorder() == 2
    ]
    points = [(x, line.get_transform()) for line in lines for x in line.get_xydata()]
    return [x[0] for x, _ in points], np.array([to_pixels.transform(x) for x, to_pixels in points])


def test_a_figure_shows_intervals_and_marks_a_point_without_errors_below_the_scale():
    figure = metric_figure("ber", curve("a", [0.1, 1e-6, 0]))
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_yscale()) == (
        "SNR (dB)",
        "Bit error rate",
        "log",
    )
    assert axes.collections[0].get_segments()[0].tolist() == [[0, 0.05], [0, 0.2]]
    places, pixels = zero_marks(axes)
    assert places == [20]
    assert axes.spines["bottom"].get_window_extent().y1 < pixels[0, 1] < axes.bbox.y0
    assert axes.bbox.x0 < pixels[0, 0] < axes.bbox.x1
    assert [text.get_text() for text in axes.texts] == ["No errors"]


def test_marks_of_several_curves_without_errors_do_not_cover_each_other():
    figure = metric_figure("ber", [r for name in "abcd" for r in curve(name, [0.1, 0, 0])])
    places, pixels = zero_marks(figure.axes[0])
    assert sorted(places) == [10] * 4 + [20] * 4
    marker = figure.axes[0].lines[0].get_markersize() * figure.dpi / 72
    assert min(math.dist(a, b) for a, b in combinations(pixels, 2)) > 1.3 * marker


def tangle(seed, count, panels=1):
    rng = np.random.default_rng(seed)
    return [
        result
        for k in range(count)
        for band in range(panels)
        for result in curve(f"curve {k}", (10 ** -rng.uniform(0, 5, 4)).tolist(), band=band)
    ]


@pytest.mark.parametrize(
    ("results", "options", "inside"),
    [
        (curve("falls", [0.3, 0.1, 1e-5]), {}, True),
        (curve("rises", [1e-5, 0.1, 0.3]) + curve("floor", [1e-5] * 3), {}, True),
        (tangle(0, 8), {"size": (3.5, 3)}, False),
        (tangle(1, 30), {}, False),
        (tangle(2, 20), {"legend": "right", "size": (4, 2), "title": "A title"}, False),
        *(
            pytest.param(
                tangle(seed, 2 + seed % 5, 1 + seed % 2),
                {"panels": "band", "ylim": (1e-4, 1) if seed % 3 else None},
                None,
                marks=[pytest.mark.slow] * (seed > 2),
            )
            for seed in range(2, 30)
        ),
    ],
)
def test_the_legend_hides_no_curve(results, options, inside):
    """Each line and each interval is walked along in small steps, as the figure is drawn."""
    figure = metric_figure("ber", results, **options)
    figure.draw_without_rendering()
    box = legend_of(figure).get_window_extent()
    assert figure.bbox.contains(*box.min)
    assert figure.bbox.contains(*box.max)
    assert inside in (None, not figure.legends)
    for band, axes in enumerate(figure.axes):
        own = [r for r in results if r.swept.get("band", 0) == band]
        strokes = [((r.snr_db, r.ci_low), (r.snr_db, r.ci_high)) for r in own]
        strokes += [
            ((a.snr_db, a.value), (b.snr_db, b.value))
            for a, b in combinations(own, 2)
            if a.curve == b.curve and b.snr_db - a.snr_db == 10
        ]
        steps = np.concatenate([np.linspace(*axes.transData.transform(x), 300) for x in strokes])
        visible = steps[(axes.bbox.y0 <= steps[:, 1]) & (steps[:, 1] <= axes.bbox.y1)]
        assert len(visible) > 100
        assert box.padded(2.5 * figure.dpi / 72).count_contains(visible) == 0
        assert not box.overlaps(axes.xaxis.label.get_window_extent())


def test_curves_and_swept_keys_get_readable_names():
    results = [
        result
        for name in ("ici_aware", "my_lmmse", "s_p_bem")
        for result in curve(name, [0.1, 0.01], modulation="16qam", **{"channel.speed_kmh": 30})
    ]
    results += curve("ici_aware", [0.1, 0.01], modulation="16qam", **{"channel.speed_kmh": 500})
    figure = metric_figure("ber", results, labels={"s_p_bem": "Ours, $Q=2$"})
    assert entries(figure) == [
        "ICI-aware, 30 km/h",
        "My LMMSE, 30 km/h",
        "Ours, $Q=2$, 30 km/h",
        "ICI-aware, 500 km/h",
    ]
    assert figure.get_suptitle() == "16-QAM"


def test_closed_forms_share_the_colour_of_their_curves_and_one_entry():
    theory = [Result(f"{name}_theory", "nmse", snr, 0.1) for name in ("ls", "kl") for snr in SNRS]
    figure = metric_figure("nmse", curve("ls", [0.1] * 3, "nmse") + theory)
    assert entries(figure) == ["LS", "KL (theory)", "Theory"]
    ls, ls_theory, kl_theory = (x for x in figure.axes[0].lines if x.get_linestyle() != "None")
    assert ls.get_color() == ls_theory.get_color() != kl_theory.get_color()
    assert (ls.get_linestyle(), ls_theory.get_linestyle()) == ("-", "--")


def test_a_curve_of_exact_zeros_is_not_named_on_a_logarithmic_axis():
    known = [Result("perfect_csi", "nmse", snr, 0.0, 0.0, 0.0, 100) for snr in SNRS]
    assert entries(metric_figure("nmse", known + curve("ls", [0.1] * 3, "nmse"))) == ["LS"]


@pytest.mark.parametrize(("panels", "titles"), [(None, ["Q = 0", "Q = 1"]), ("none", [""])])
def test_many_lines_are_divided_into_panels(panels, titles):
    figure = metric_figure("ber", tangle(0, 7, 2), panels=panels, intervals=False, legend="none")
    assert [axes.get_title() for axes in figure.axes] == titles
    assert sum(len(axes.lines) for axes in figure.axes) == 14


def test_a_curve_that_lacks_a_key_is_drawn_too():
    figure = metric_figure("ber", curve("b", [0.2, 0.2]) + curve("a", [0.1, 0.1], band=4))
    assert entries(figure) == ["B", "A, Q = 4"]


@pytest.mark.parametrize("snrs", [[0.0], [0.0, 9.0]], ids=["on the axis", "in the legend"])
def test_long_paths_leave_room_for_the_curves(snrs):
    names = ["day1/taps.npy", "day2/taps.npy", f"day3/{'long_' * 20}.npy"]
    swept = [{"channel.file": f"/campaign/{'deep/' * 20}{name}"} for name in names]
    results = [Result("a", "ber", x, 0.1, swept=s) for x in snrs for s in swept]
    (axes,) = (figure := metric_figure("ber", results)).axes
    assert min(axes.get_position().size) > 0.5
    texts = legend_of(figure).get_texts() if snrs[1:] else axes.get_xticklabels()
    assert ["".join(text.get_text().split()).removeprefix("channel") for text in texts] == names


def test_a_fraction_is_not_taken_for_a_path():
    results = [Result("a", "ber", 0.0, 0.1, swept={"rate": rate}) for rate in ("1/2", "1/3")]
    (axes,) = metric_figure("ber", results).axes
    assert [text.get_text() for text in axes.get_xticklabels()] == ["1/2", "1/3"]


def test_the_options_reach_the_figure():
    title = "A title that is much too long for one line of a narrow figure, with $a + b$ in it"
    figure = metric_figure(
        "FER",
        curve("a", [0.1, 0.01, 0.001], "bler"),
        title=title,
        xlabel="$E_s/N_0$",
        ylabel="BLER",
        xlim=(-5, 15),
        ylim=(0, None),
        size=(3.5, 2.5),
        legend="none",
        intervals=False,
    )
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_xlim()) == (
        "$E_s/N_0$",
        "BLER",
        (-5, 15),
    )
    assert (axes.get_yscale(), axes.get_ylim()[0]) == ("linear", 0)
    assert figure.get_size_inches().tolist() == [3.5, 2.5]
    assert figure.get_suptitle().replace("\n", " ") == title
    assert figure.texts[0].get_window_extent().width < figure.bbox.width
    assert not [*axes.collections, *figure.legends, *filter(None, [axes.get_legend()])]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": {"exacd": "x"}}, "there is no such curve; did you mean exact?"),
        ({"labels": {"exact": r"$\nope$"}}, "labels.exact=.*cannot typeset"),
        ({"title": ["a", "b"]}, "give one text"),
        ({"ylim": (1, 0.1)}, "the lower limit comes first"),
        ({"ylim": (0, 1), "yscale": "log"}, "must be above 0"),
        ({"xlim": (0, math.nan)}, "give a lower and an upper limit"),
        ({"size": (350, 250)}, "in inches"),
        ({"font_size": 0}, "in points"),
        ({"legend": "left"}, "give one of auto, below, right, none"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(ParameterError, match=message):
        metric_figure("ber", curve("exact", [0.1]), **options)


def test_a_lone_dollar_sign_is_no_formula():
    assert PlotOptions(title="5 $ each").title == r"5 \$ each"


def test_the_files_have_truetype_fonts_and_editable_text():
    options = PlotOptions(formats=["pdf", "svg"], curves=["b"], ylabel={"ber": "Mine", "mse": "No"})
    results = curve("a", [0.1, 0.01]) + curve("b", [0.1, 0.02])
    files = rendered(results, [], options, {"experiment": "trial", "n": 64}, partial=True)
    assert b"/FontFile2" in files["pdf"]
    assert b"/Type3" not in files["pdf"]
    texts = set(re.findall(r">([^<>]+)</text>", files["svg"].decode()))
    assert {"Partial results: the run was interrupted", "trial: N = 64", "Mine", "B"} < texts
    assert "A" not in texts


def test_without_formats_there_are_only_tables(tmp_path, capsys):
    assert present(curve("a", [0.125]), tmp_path, options=PlotOptions(formats=[])) == {}
    assert not list(tmp_path.iterdir())
    assert "1.2e-01" in capsys.readouterr().out
