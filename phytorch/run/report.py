"""The `phytorch-report` command."""

import argparse
import math
import sys
from collections.abc import Sequence
from pathlib import Path

import yaml

from phytorch.errors import ParameterError, suggestion
from phytorch.run.display import targets
from phytorch.run.display.tables import crossing_table
from phytorch.run.store.files import write_whole
from phytorch.run.store.merging import merge
from phytorch.run.store.results import Result, by_metric, to_csv
from phytorch.run.store.stored import FORMAT_VERSION, load_run

_RATES = ("ber", "fer", "ser", "bler")
_MARK = "report.yaml"


def main(arguments: Sequence[str] | None = None) -> None:
    """Merge the runs that the command line names."""
    options = _parser().parse_args(arguments)
    try:
        _report(options)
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
    add("--target", type=float, action="append", help="may be repeated (default: 1e-3)")
    add("--metric", action="append", help="that the targets are for (default: the error rates)")
    add("--x", metavar="KEY", help="the horizontal axis (default: the first key that varies)")
    add("--panels", metavar="KEY", help="a key whose values each get a panel")
    add("--mat", action="store_true", help="write results.mat too")
    return parser


def _report(options: argparse.Namespace) -> None:
    from phytorch.run.display.present import output, present
    from phytorch.run.store.matlab import (
        save_results_mat,  # SciPy and Matplotlib would delay --help
    )

    out, folders = options.out, _find_runs(options.folders)
    results = merge([load_run(folder) for folder in folders])
    _check(options, results)
    found = [
        crossing
        for metric in options.metric or _RATES
        for target in options.target or [1e-3]
        for crossing in targets.crossings(results, metric, target)
    ]
    sources = {"format_version": FORMAT_VERSION, "runs": [str(folder) for folder in folders]}
    write_whole(out / _MARK, yaml.safe_dump(sources).encode())
    write_whole(out / "results.csv", to_csv(results).encode())
    write_whole(out / "targets.csv", targets.to_csv(found).encode())
    if options.mat:
        save_results_mat(out / "results.mat", results)
    present(results, out, x=options.x, panels=options.panels)
    if found:
        output().print(crossing_table(found))
    print(f"the report of {len(folders)} run(s) is in {out}", file=sys.stderr)


def _find_runs(tops: Sequence[Path]) -> list[Path]:
    found: dict[Path, Path] = {}
    for top in tops:
        if not top.is_dir():
            raise ParameterError("DIR", top, "give a folder that a run or a multirun has filled")
        for checkpoint in sorted(top.rglob("checkpoints/progress.json")):
            if not ((folder := checkpoint.parents[1]) / "results.csv").exists():
                message = "is unfinished and left out; its command continues it"
                print(f"warning: {folder} {message}", file=sys.stderr)
        runs = [f.parent for f in top.rglob("results.csv") if not f.with_name(_MARK).exists()]
        if not runs:
            raise ParameterError("DIR", top, "there is no finished run in it or below it")
        for folder in sorted(runs, key=_by_job_number):
            found.setdefault(folder.resolve(), folder)
    return list(found.values())


def _by_job_number(path: Path) -> list[str]:
    return [part.zfill(9) if part.isdigit() else part for part in path.parts]


def _check(options: argparse.Namespace, results: list[Result]) -> None:
    for target in options.target or ():
        if not 0 < target < math.inf:
            raise ParameterError("--target", target, "give a rate above 0, such as 1e-3")
    metrics = list(by_metric(results))
    for metric in options.metric or ():
        if metric not in metrics:
            raise ParameterError("--metric", metric, suggestion(metric, metrics))
    keys = list(dict.fromkeys(key for result in results for key in result.point))
    for name, key in (("--x", options.x), ("--panels", options.panels)):
        if key is not None and key not in keys:
            raise ParameterError(name, key, suggestion(key, keys))
    ours = ("results.*", "targets.csv", "config.yaml", "checkpoints", "*.png", "*.pdf")
    if not (options.out / _MARK).exists() and any(any(options.out.glob(x)) for x in ours):
        raise ParameterError("--out", options.out, "it holds a run or plots; choose a new folder")
