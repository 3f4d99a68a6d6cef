"""One run, from a composed config to a result folder."""

import logging
import time
import warnings
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from phytorch.errors import SetupWarning, SimulationError
from phytorch.run.board import Board
from phytorch.run.folder import ResultFolder
from phytorch.run.plots import metric_figure
from phytorch.run.results import Result, by_metric
from phytorch.run.study import Job, Setting, prepare
from phytorch.run.tables import metric_table
from phytorch.run.training import train

_log = logging.getLogger("phytorch")
_log.setLevel(logging.INFO)
_log.propagate = False
_BOARD_SECONDS = 1.0


def run_experiment(config: DictConfig, out: Path) -> list[Result]:
    """Run ``config``, print its tables and fill the folder ``out``."""
    start = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SetupWarning)
        settings = prepare(config)
    plain: Any = OmegaConf.to_container(config, resolve=True)
    folder = ResultFolder(out, plain, [path for s in settings for path in s.files.values()])
    errors = Console(stderr=True, highlight=False, markup=False, emoji=False)

    def tell(message: str, level: int = logging.INFO) -> None:
        _log.log(level, message)
        errors.print(message if level == logging.INFO else f"warning: {message}", soft_wrap=True)

    with folder.logging(_log), closing(Board(out / "tensorboard")) as board:
        for name, line in settings[0].description.items():
            if all(setting.description.get(name) == line for setting in settings):
                tell(f"{name}: {line}")
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            tell(message, logging.WARNING)

        results: list[Result] = []
        columns = (*Progress.get_default_columns(), TimeElapsedColumn())
        with Progress(*columns, console=errors) as progress:
            task = progress.add_task(f"on {settings[0].device}", total=len(settings))
            for index, setting in enumerate(settings):
                width = 1 / (len(setting.trainings) + 1)
                stages = (
                    partial(_advance, progress, task, index + k * width, width) for k in count()
                )
                for job in setting.trainings:
                    tell(_train(job, setting.seed, out, next(stages)))
                results += _run_setting(setting, board, next(stages))
                progress.update(task, completed=index + 1)
        if not results:
            raise SimulationError(
                f"{', '.join(settings[0].curves.names)}: no value in this setting"
            )
        folder.save(results, settings[0].device, [setting.description for setting in settings])
        _present(results, settings[0], out, board)
        for message in _divergences(results):
            tell(message, logging.WARNING)
        tell(f"results are in {out} ({time.perf_counter() - start:.1f} s)")
    return results


def _advance(progress: Progress, task: Any, start: float, width: float, share: float) -> None:
    progress.update(task, completed=start + width * share)


def _train(job: Job, seed: int, out: Path, advance: Callable[[float], None]) -> str:
    """Train, and return a line on the outcome."""
    outcome = train(
        job.objective,
        job.training,
        out,
        job.name,
        seed,
        job.config,
        lambda step, _: advance(step / max(1, job.training.steps)),
    )
    resumed = f", resumed at step {outcome.resumed_at}" if outcome.resumed_at else ""
    return (
        f"{job.name}: loss {outcome.first_loss:.3f} to {outcome.best_loss:.3f}, best at step "
        f"{outcome.best_step}{resumed}; the design is in {outcome.file}"
    )


def _run_setting(setting: Setting, board: Board, advance: Callable[[float], None]) -> list[Result]:
    last_logged = time.perf_counter()
    curves = setting.rebuild() if setting.trainings else setting.curves

    def labelled(results: list[Result]) -> list[Result]:
        return [replace(result, swept={**setting.swept, **result.swept}) for result in results]

    def on_progress(share: float, so_far: Callable[[], list[Result]]) -> None:
        nonlocal last_logged
        advance(share)
        if time.perf_counter() - last_logged > _BOARD_SECONDS:
            board.estimates(labelled(so_far()))
            last_logged = time.perf_counter()

    results = labelled(curves.evaluate(setting.snr_db, setting.mc, setting.seed, on_progress))
    board.estimates(results)
    return results


def _divergences(results: list[Result]) -> list[str]:
    worst: dict[str, float] = {}
    for result in results:
        if result.metric == "diverged" and result.value > 0:
            worst[result.curve] = max(result.value, worst.get(result.curve, 0))
    return [
        f"{curve} diverged on up to {share:.1%} of the channels; its curves include those"
        for curve, share in worst.items()
    ]


def _present(results: list[Result], setting: Setting, out: Path, board: Board) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 1000  # a file or a pipe has no width to fold at
    for metric, rows in by_metric(results).items():
        console.print(metric_table(metric, rows))
        figure = metric_figure(metric, rows, setting.curves.names, **setting.plot)
        for suffix in ("png", "pdf"):
            figure.savefig(out / f"{metric}.{suffix}")
        board.figure(metric, figure)
    board.table(results)
