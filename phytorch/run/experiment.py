"""One run, from a composed config to a result folder."""

import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf
from rich import progress as bars

from phytorch import _checks as check
from phytorch.errors import ParameterError, SetupWarning, SimulationError, suggestion
from phytorch.run.config._doppler import describe_doppler
from phytorch.run.config._long_runs import long_runs
from phytorch.run.config._no_effect import idle_sweeps
from phytorch.run.config.study import Job, Setting, prepare
from phytorch.run.display import targets
from phytorch.run.display._log import log, logged_to, terminal
from phytorch.run.display.board import Board
from phytorch.run.display.present import output, present
from phytorch.run.display.tables import crossing_table
from phytorch.run.monte_carlo.ranks import Ranks, join
from phytorch.run.monte_carlo.simulation import OnProgress
from phytorch.run.store import _archive
from phytorch.run.store._new_curves import new_places
from phytorch.run.store._progress import Progress
from phytorch.run.store.files import write_whole
from phytorch.run.store.folder import ResultFolder, difference, identity
from phytorch.run.store.matlab import save_design_mat, save_results_mat
from phytorch.run.store.results import Result
from phytorch.run.store.weights import save_weights
from phytorch.run.training.trainer import train

_BOARD_SECONDS = 1.0


def run_experiment(
    config: DictConfig, out: Path, command: Mapping[str, Any] | None = None
) -> list[Result]:
    """Run `config`, or continue it, print its tables and fill the folder `out`.

    `command` goes into the record: the `overrides` and the `choices` of config groups. Under
    torchrun, the first rank trains and writes, and all ranks simulate.
    """
    start = time.perf_counter()
    ranks, mat = join(config.backend), check.flag("mat", config.mat)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SetupWarning)
        settings = prepare(config)
    plain: Any = OmegaConf.to_container(config, resolve=True)
    first = settings[0]
    run = identity(plain, {k: path for s in settings for k, path in s.files.items()}, first.device)
    if ranks.rank > 0:
        return _follow(settings, run, ranks)

    folder, console = ResultFolder(out, run, partial(new_places, config, settings)), terminal()
    with ExitStack() as stack:
        stack.enter_context(logged_to(console))
        stack.enter_context(folder.claimed())
        stack.enter_context(logged_to(out / "run.log"))
        _meet(ranks, run, folder.progress)
        board = stack.enter_context(closing(Board(out / "tensorboard")))
        cautions = [str(warning.message) for warning in caught]
        _introduce(settings, cautions, folder)
        columns = (*bars.Progress.get_default_columns(), bars.TimeElapsedColumn())
        with bars.Progress(*columns, console=console) as bar:
            where = f"on {first.device}" + (f", {ranks.size} ranks" if ranks.size > 1 else "")
            task = bar.add_task(where, total=len(settings))
            results = _lead(
                settings, folder, ranks, board, lambda done: bar.update(task, completed=done)
            )
        if not results:
            raise SimulationError(f"{', '.join(first.curves.names)}: no value in this setting")
        built = [setting.description for setting in settings]
        folder.finish(results, first.device, {**(command or {}), "built": built})
        if mat:
            save_results_mat(out / "results.mat", results)
            for job in (job for setting in settings for job in setting.trainings):
                save_design_mat(out / "designs" / f"{job.name}.mat", job.objective.result())
        for metric, png in present(results, out, first.curves.names, **first.plot).items():
            board.picture(metric, png)
        board.table(results)
        _show_targets(settings, results, out)
        _warn_of_divergence(results)
        for key in idle_sweeps(results):
            if key in first.swept and not any(c.startswith(f"{key} is ignored") for c in cautions):
                log.warning(
                    f"{key} has no effect on these curves: its values gave the same results"
                )
        _warn_of_plot_keys(config, results)
        log.info(f"results are in {out} ({time.perf_counter() - start:.1f} s)")
    return results


def _meet(ranks: Ranks, run: Any, progress: Progress) -> Progress:
    """The first rank's progress, once it is clear that all ranks run the same."""
    runs, stored = zip(*ranks.gather([run, progress.to_json()]), strict=True)
    for rank, other in enumerate(runs):
        if key := difference(runs[0], other) or difference(other, runs[0]):
            raise ParameterError("rank", rank, f"it has another {key}; give all ranks the same")
    return Progress(stored[0])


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


def _lead(
    settings: list[Setting],
    folder: ResultFolder,
    ranks: Ranks,
    board: Board,
    show: Callable[[float], None],
) -> list[Result]:
    results: list[Result] = []
    for index, setting in enumerate(settings):
        width = 1 / (len(setting.trainings) + 1)
        stages = (partial(_advance, show, index + k * width, width) for k in count())
        for job in setting.trainings:
            _train(job, setting.seed, folder.path, next(stages))
            if ranks.size > 1:
                ranks.gather_bytes(_archive.pack(job.objective.state_dict()))
        watch = _watcher(setting, folder, board, next(stages))
        results += (own := _simulate(setting, index, folder.progress, ranks, watch))
        board.estimates(own)
        show(index + 1)
    return results


def _follow(settings: list[Setting], run: Any, ranks: Ranks) -> list[Result]:
    progress, results = _meet(ranks, run, Progress()), []
    for index, setting in enumerate(settings):
        for job in setting.trainings:
            job.training.cast(job.objective)
            state = _archive.unpack(ranks.gather_bytes(b"")[0], setting.device)
            job.objective.load_state_dict(state)
        results += _simulate(setting, index, progress, ranks, None)
    return results


def _advance(show: Callable[[float], None], start: float, width: float, share: float) -> None:
    show(start + width * share)


def _train(job: Job, seed: int, out: Path, advance: Callable[[float], None]) -> None:
    outcome = train(
        job.objective,
        job.training,
        out,
        job.name,
        seed,
        job.config,
        lambda step, _: advance(step / max(1, job.training.steps)),
        seed_layers=bool(job.networks),
    )
    resumed = f", resumed at step {outcome.resumed_at}" if outcome.resumed_at else ""
    files = [] if outcome.file is None else [f"the design is in {outcome.file}"]
    for key, network in job.networks.items():
        save_weights(network, file := out / "weights" / f"{key}{job.suffix}.safetensors")
        files.append(f"the weights of {key} are in {file}")
    log.info(
        f"{job.name}: loss {outcome.first_loss:.3f} to {outcome.best_loss:.3f}, best at step "
        f"{outcome.best_step}{'; '.join([resumed, *files])}"
    )


def _watcher(
    setting: Setting, folder: ResultFolder, board: Board, advance: Callable[[float], None]
) -> OnProgress:
    last_logged = time.perf_counter()

    def on_progress(share: float, so_far: Callable[[], list[Result]]) -> None:
        nonlocal last_logged
        advance(share)
        folder.checkpoint()
        if time.perf_counter() - last_logged > _BOARD_SECONDS:
            board.estimates(_labelled(setting, so_far()))
            last_logged = time.perf_counter()

    return on_progress


def _simulate(
    setting: Setting, index: int, progress: Progress, ranks: Ranks, watch: OnProgress | None
) -> list[Result]:
    curves = setting.rebuild() if setting.trainings else setting.curves
    counts = partial(progress.counts, index)
    return _labelled(
        setting, curves.evaluate(setting.snr_db, setting.mc, setting.seed, counts, ranks, watch)
    )


def _labelled(setting: Setting, results: list[Result]) -> list[Result]:
    return [replace(result, swept={**setting.swept, **result.swept}) for result in results]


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


def _warn_of_plot_keys(config: DictConfig, results: list[Result]) -> None:
    """A key of the config that is not swept may stay: an experiment names it for when it is."""
    keys = list(dict.fromkeys(key for result in results for key in result.point))
    for name, key in config.plot.items():
        if key is not None and key not in keys and not OmegaConf.select(config, str(key)):
            log.warning(f"plot.{name}={key} is ignored; {suggestion(str(key), keys)}")


def _warn_of_divergence(results: list[Result]) -> None:
    worst: dict[str, float] = {}
    for result in results:
        if result.metric == "diverged" and result.value > 0:
            worst[result.curve] = max(result.value, worst.get(result.curve, 0))
    for curve, share in worst.items():
        log.warning(
            f"{curve} diverged on up to {share:.1%} of the channels; its curves include those"
        )
