"""The `phytorch-report` command."""

import argparse
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import yaml

from phytorch.errors import ParameterError, suggestion
from phytorch.run.display import targets
from phytorch.run.display._labels import ERROR_RATES
from phytorch.run.display._options import (
    FORMATS,
    LEGENDS,
    PER_METRIC,
    SCALES,
    PlotOptions,
    check_curves,
    metric_named,
)
from phytorch.run.display._setting import setting_of_run, shared
from phytorch.run.display.present import output, present
from phytorch.run.display.tables import crossing_table
from phytorch.run.store.files import write_whole
from phytorch.run.store.merging import merge
from phytorch.run.store.results import Result, by_metric, to_csv
from phytorch.run.store.stored import FORMAT_VERSION, Run, load_run, run_folders

_MARK = "report.yaml"  # tells the folder of a report from that of a run


def main(arguments: Sequence[str] | None = None) -> None:
    """Merge the runs that `arguments` name, or else those of the command line."""
    flags = _parser().parse_args(arguments)
    try:
        _report(flags)
    except (ParameterError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="phytorch-report",
        description="Merge runs and multiruns into one table and one set of plots, and give the "
        "SNR at which each curve meets a target error rate.",
    )
    add = parser.add_argument
    add("folders", nargs="+", type=Path, metavar="DIR", help="a run, or a folder with runs below")
    add("--out", type=Path, default=Path("report"), help="where to write (default: report)")
    add(
        "--target",
        type=float,
        action="append",
        help="an error rate; may be repeated (default: 1e-3)",
    )
    add(
        "--metric",
        action="append",
        help="the metric that the targets and the options of the axes are for; may be repeated "
        "(default: targets for the error rates, and options for all figures)",
    )
    add("--mat", action="store_true", help="write results.mat too")

    about = "Each replaces the key under `plot` that the runs had. Nothing is simulated again."
    add = parser.add_argument_group("figures", about).add_argument
    add("--x", metavar="KEY", help="the horizontal axis (default: the first key that varies)")
    add("--panels", metavar="KEY", help="a key whose values each get a panel, or none")
    add(
        "--title",
        metavar="TEXT",
        help="a title, or none (default: the setting that all runs share)",
    )
    add(
        "--label",
        action="append",
        metavar="CURVE=TEXT",
        help="what the legend calls a curve; may be repeated",
    )
    add("--curves", metavar="A,B,...", type=_listed, help="draw only these, in this order")
    for axis, name in (("x", "horizontal"), ("y", "vertical")):
        add(f"--{axis}label", metavar="TEXT", help=f"the text at the {name} axis")
        ends = "its ends; auto leaves one to the data"
        add(f"--{axis}lim", nargs=2, type=_limit, metavar=("LOW", "HIGH"), help=ends)
        add(f"--{axis}scale", choices=SCALES, help="its scale")
    add("--size", nargs=2, type=float, metavar=("WIDTH", "HEIGHT"), help="in inches")
    add("--font-size", type=float, metavar="POINTS", help="default: 10, or 8 in a narrow figure")
    add("--legend", choices=LEGENDS, help="auto is inside where that hides nothing, or else below")
    add("--intervals", action=argparse.BooleanOptionalAction, help="draw the confidence intervals")
    kinds = f"of {', '.join(FORMATS)} (default: png,pdf)"
    add("--formats", metavar="A,B,...", type=_listed, help=kinds)
    return parser


def _listed(text: str) -> list[str]:
    return [item.strip() for item in text.strip("[]").split(",") if item.strip()]


def _limit(text: str) -> float | None:
    try:
        return None if text.lower() in ("auto", "null", "none") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a number or auto, not {text!r}") from None


def _report(flags: argparse.Namespace) -> None:
    out, runs = flags.out, [load_run(folder) for folder in _find_runs(flags.folders)]
    results = merge(runs)
    metrics = [_metric(name, results) for name in flags.metric or ()]
    options = _plot_options(flags, runs, results, metrics)
    _check_targets_and_folder(flags, options)
    found = [
        crossing
        for metric in dict.fromkeys(metrics) or ERROR_RATES
        for target in flags.target or [1e-3]
        for crossing in targets.crossings(results, metric, target)
    ]
    sources = {"format_version": FORMAT_VERSION, "runs": [str(run.folder) for run in runs]}
    if partial := [str(run.folder) for run in runs if run.partial]:
        sources["partial"] = partial
    write_whole(out / _MARK, yaml.safe_dump(sources).encode())
    write_whole(out / "results.csv", to_csv(results).encode())
    write_whole(out / "targets.csv", targets.to_csv(found).encode())
    if flags.mat:
        from phytorch.run.store.matlab import save_results_mat  # loads SciPy and torch

        save_results_mat(out / "results.mat", results)
    curves = list(dict.fromkeys(result.curve for result in results))
    setting = shared(map(setting_of_run, runs))
    present(results, out, curves, partial=bool(partial), options=options, setting=setting)
    if found:
        output().print(crossing_table(found))
    for folder in partial:
        message = "is unfinished, so its results are partial; its command continues it"
        print(f"warning: {folder} {message}", file=sys.stderr)
    kind = "partial report" if partial else "report"
    print(f"the {kind} of {len(runs)} run(s) is in {out}", file=sys.stderr)


def _find_runs(tops: Sequence[Path]) -> list[Path]:
    """The folders of the runs at or below `tops`, each once. Earlier reports are passed over."""
    found: dict[Path, Path] = {}
    for top in tops:
        if not top.is_dir():
            raise ParameterError("DIR", top, "give a folder that a run or a multirun has filled")
        runs = [folder for folder in run_folders(top) if not (folder / _MARK).exists()]
        for checkpoint in sorted(top.rglob("checkpoints/progress.json")):
            if (folder := checkpoint.parents[1]) not in runs:
                message = "is unfinished and has no results yet; its command continues it"
                print(f"warning: {folder} {message}", file=sys.stderr)
        if not runs:
            raise ParameterError("DIR", top, "there is no run with results in it or below it")
        for folder in sorted(runs, key=_by_job_number):
            found.setdefault(folder.resolve(), folder)
    return list(found.values())


def _by_job_number(path: Path) -> list[str]:
    return [part.zfill(9) if part.isdigit() else part for part in path.parts]


def _metric(name: str, results: list[Result]) -> str:
    metrics = list(by_metric(results))
    if (metric := metric_named(name, metrics)) is None:
        raise ParameterError("--metric", name, suggestion(name.lower(), metrics))
    return metric


def _plot_options(
    flags: argparse.Namespace, runs: list[Run], results: list[Result], metrics: list[str]
) -> PlotOptions:
    """The options of the runs, with the flags in their place.

    The flags of the axes hold for the figures of `metrics`, or for all if it is empty.
    """
    stored = _stored_options(runs)
    given = {f.name: x for f in fields(stored) if (x := getattr(flags, f.name, None)) is not None}
    keys = list(dict.fromkeys(key for result in results for key in result.point))
    for name in ("x", "panels"):
        if (key := given.get(name)) not in (None, *keys) and (name, key) != ("panels", "none"):
            raise ParameterError(f"--{name}", key, suggestion(str(key), keys))
    curves, labels = list(dict.fromkeys(result.curve for result in results)), {}
    for label in flags.label or ():
        curve, equals, text = label.partition("=")
        labels[curve] = text
        if not equals:
            raise ParameterError("--label", label, f"give CURVE=TEXT, as in {curves[0]}=Proposed")
    check_curves("--label", labels, curves)
    check_curves("--curves", flags.curves or (), curves)
    for name in (name for name in PER_METRIC if name in given and metrics):
        others = {metric: getattr(stored.of_metric(metric), name) for metric in by_metric(results)}
        given[name] = others | dict.fromkeys(metrics, given[name])
    try:
        return replace(stored, **given, labels={**stored.labels, **labels})
    except ParameterError as error:
        flag = error.name.partition(".")[0].replace("labels", "label").replace("_", "-")
        raise ParameterError(f"--{flag}", error.value, error.remedy) from None


def _stored_options(runs: list[Run]) -> PlotOptions:
    """The options that all runs had, and each label on which they do not disagree."""
    nodes = [node if isinstance(node := run.config.get("plot"), Mapping) else {} for run in runs]
    texts: dict[str, set[str]] = {}
    for node in nodes:
        for curve, text in PlotOptions.from_config({"labels": node.get("labels")}).labels.items():
            texts.setdefault(curve, set()).add(text)
    labels: Any = {curve: own.pop() for curve, own in texts.items() if len(own) == 1}
    known = {option.name for option in fields(PlotOptions)} - {"formats"}
    common = {key: value for key, value in shared(nodes).items() if key in known}
    return PlotOptions.from_config(common | {"labels": labels})


def _check_targets_and_folder(flags: argparse.Namespace, options: PlotOptions) -> None:
    for target in flags.target or ():
        if not 0 < target < math.inf:
            raise ParameterError("--target", target, "give a rate above 0, such as 1e-3")
    plots = (f"*.{kind}" for kind in options.formats)
    ours = ("results.*", "targets.csv", "config.yaml", "checkpoints", *plots)
    if not (flags.out / _MARK).exists() and any(any(flags.out.glob(x)) for x in ours):
        raise ParameterError("--out", flags.out, "it holds a run or plots; choose a new folder")
