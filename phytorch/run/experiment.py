"""One run, from a composed config to a result folder."""

import io
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from phytorch import _checks as check
from phytorch.errors import SetupWarning, SimulationError
from phytorch.run._interrupts import second_interrupt_exits
from phytorch.run._sweep import Sweep, follow, meet, stage_kinds
from phytorch.run.config._doppler import describe_doppler
from phytorch.run.config._long_runs import long_runs
from phytorch.run.config._no_effect import idle_sweeps
from phytorch.run.config.study import Setting, prepare
from phytorch.run.display import targets
from phytorch.run.display._compiling import Compilation
from phytorch.run.display._log import log, logged_to, terminal
from phytorch.run.display._of_run import plot_options, title_setting, warn_of_idle_options
from phytorch.run.display._progress import progress_display
from phytorch.run.display.board import Board
from phytorch.run.display.present import output, present
from phytorch.run.display.tables import crossing_table, metric_table
from phytorch.run.monte_carlo.ranks import join
from phytorch.run.store._new_curves import new_places
from phytorch.run.store.files import write_whole
from phytorch.run.store.folder import ResultFolder, identity
from phytorch.run.store.matlab import save_design_mat, save_results_mat
from phytorch.run.store.results import Result, by_metric

_Show = Callable[..., object]  # `present`, with the options of the run


def run_experiment(
    config: DictConfig, out: Path, command: Mapping[str, Any] | None = None
) -> list[Result]:
    """Run `config`, or continue it, print its tables and fill the folder `out`.

    If it is interrupted, it prints and stores what it has as partial results, and then raises the
    `KeyboardInterrupt` again. Under torchrun, the first rank trains and writes, and all simulate.

    Args:
        config: The composed config of an experiment.
        out: The result folder.
        command: For the record, the command line's `overrides` and its `choices` of config groups.
            With it the process belongs to the run, so that a second Ctrl-C may end it at once.

    Returns:
        The rows of `results.csv`.
    """
    start = time.perf_counter()
    ranks, mat = join(config.backend), check.flag("mat", config.mat)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SetupWarning)
        settings = prepare(config)
        plain: Any = OmegaConf.to_container(config, resolve=True)
        options = plot_options(plain, first := settings[0], command)
    run = identity(plain, {k: path for s in settings for k, path in s.files.items()}, first.device)
    if ranks.rank > 0:
        return follow(settings, run, ranks)

    folder, console = ResultFolder(out, run, partial(new_places, config, settings)), terminal()
    built, title = [s.description for s in settings], title_setting(config, settings, command)
    notes = {**(command or {}), "built": built, "setting": title}
    show = partial(present, curves=first.curves.names, options=options, setting=title)
    with ExitStack() as stack:
        if command is not None:
            stack.enter_context(second_interrupt_exits())
        stack.enter_context(logged_to(console))
        stack.enter_context(folder.claimed())
        stack.enter_context(logged_to(out / "run.log"))
        stack.enter_context((compilation := Compilation()).watched())
        meet(ranks, run, folder.progress)
        board = stack.enter_context(
            closing(Board(out / "tensorboard", first.curves.names, options))
        )
        cautions = [str(warning.message) for warning in caught]
        _introduce(settings, cautions, folder)
        log.info(f"running on {first.device}" + (f", {ranks.size} ranks" if ranks.size > 1 else ""))
        if first.curves.links:
            log.info("± gives a value's 95% confidence interval, and < its upper limit")
        display = progress_display(stage_kinds(settings), compilation, console)
        save_partial = partial(folder.save_partial, device=first.device, notes=notes)
        sweep = Sweep(folder, ranks, display, board.estimates, save_partial)
        results = _lead(sweep, settings, folder, notes, show)
        if not results:
            raise SimulationError(f"{', '.join(first.curves.names)}: no value in this setting")
        folder.finish(results, first.device, notes)
        if mat:
            save_results_mat(out / "results.mat", results)
            for job in (job for setting in settings for job in setting.trainings):
                save_design_mat(out / "designs" / f"{job.name}.mat", job.objective.result())
        if show(results, out):
            board.figures(results)
        board.table(results)
        _show_targets(settings, results, out)
        _warn_of_divergence(results)
        for key in idle_sweeps(results):
            if key in first.swept and not any(c.startswith(f"{key} is ignored") for c in cautions):
                log.warning(
                    f"{key} has no effect on these curves: its values gave the same results"
                )
        warn_of_idle_options(config, options, results)
        log.info(f"results are in {out} ({time.perf_counter() - start:.1f} s)")
    return results


def _lead(
    sweep: Sweep,
    settings: list[Setting],
    folder: ResultFolder,
    notes: Mapping[str, Any],
    show: _Show,
) -> list[Result]:
    """All results of the sweep. An interrupt first leaves those so far as partial results."""
    try:
        return sweep.run(settings)
    except KeyboardInterrupt:
        folder.checkpoint(now=True)
        results = folder.save_partial(sweep.results(), settings[0].device, notes)
        _present_partial(results, folder, show)
        raise


def _present_partial(results: list[Result], folder: ResultFolder, show: _Show) -> None:
    if not results:
        log.info("stopped before there was any new result")
        return
    for metric, rows in by_metric(results).items():
        terminal(stderr=False).print(metric_table(metric, rows, partial=True))
    log.info("stopping: drawing the partial plots; a second Ctrl-C ends at once")
    # The tables are printed above, marked and in a way that outlasts a broken pipe.
    with folder.partial.plots() as drafts, redirect_stdout(io.StringIO()):
        show(results, drafts, partial=True)
    log.info(f"partial results are in {folder.partial.table}, with their plots beside it")


def _introduce(settings: list[Setting], cautions: list[str], folder: ResultFolder) -> None:
    for name, line in settings[0].description.items():
        if all(setting.description.get(name) == line for setting in settings):
            log.info(f"{name}: {line}")
    if shifts := [setting.doppler for setting in settings if setting.doppler is not None]:
        log.info(f"doppler: {describe_doppler(shifts)}")
    for message in dict.fromkeys([*cautions, *long_runs(settings)]):
        log.warning(message)
    if folder.progress.begun:
        log.info(f"continuing from the checkpoint in {folder.path}")


def _show_targets(settings: list[Setting], results: list[Result], out: Path) -> None:
    if (target := settings[0].target) is None or not (found := target.crossings(results)):
        return

    def limit(crossing: targets.Crossing) -> float | None:
        own = (
            s for s in settings if all(crossing.swept.get(k, v) == v for k, v in s.swept.items())
        )
        return (next(own).target or target).limit

    write_whole(out / "targets.csv", targets.to_csv(found).encode())
    output().print(crossing_table(found, [limit(crossing) for crossing in found]))


def _warn_of_divergence(results: list[Result]) -> None:
    worst: dict[str, float] = {}
    for result in results:
        if result.metric == "diverged" and result.value > 0:
            worst[result.curve] = max(result.value, worst.get(result.curve, 0))
    for curve, share in worst.items():
        log.warning(
            f"{curve} diverged on up to {share:.1%} of the channels; its curves include those"
        )
