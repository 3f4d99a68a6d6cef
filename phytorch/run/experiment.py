"""One run, from a composed config to a result folder."""

import logging
import time
import warnings
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import torch
from omegaconf import DictConfig, OmegaConf
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from phytorch.channel import snr_db_to_noise_var
from phytorch.errors import SetupWarning, SimulationError
from phytorch.run.board import Board
from phytorch.run.folder import ResultFolder
from phytorch.run.monte_carlo import simulate
from phytorch.run.plots import metric_figure
from phytorch.run.results import Result, by_metric, on_axis
from phytorch.run.study import Setting, prepare
from phytorch.run.tables import metric_table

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
    folder = ResultFolder(out, plain)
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
                advance = partial(_advance, progress, task, index)
                results += _run_setting(setting, board, advance)
                advance(1)
        folder.save(results, settings[0].device, [setting.description for setting in settings])
        _present(results, settings[0], out, board)
        for message in _divergences(results):
            tell(message, logging.WARNING)
        tell(f"results are in {out} ({time.perf_counter() - start:.1f} s)")
    return results


def _advance(progress: Progress, task: Any, index: int, share: float) -> None:
    progress.update(task, completed=index + share)


def _run_setting(setting: Setting, board: Board, advance: Callable[[float], None]) -> list[Result]:
    last_logged = time.perf_counter()

    def labelled(results: list[Result]) -> list[Result]:
        return [replace(result, swept={**setting.swept, **result.swept}) for result in results]

    def on_progress(share: float, so_far: Callable[[], list[Result]]) -> None:
        nonlocal last_logged
        advance(share)
        if time.perf_counter() - last_logged > _BOARD_SECONDS:
            board.estimates(labelled(so_far()))
            last_logged = time.perf_counter()

    results = _closed_forms(setting)
    if setting.link is not None:
        results += simulate(
            setting.link, setting.snr_db or None, setting.mc, setting.seed, on_progress
        )
    results = labelled(sorted(results, key=lambda result: setting.curves.index(result.curve)))
    board.estimates(results)
    return results


@torch.inference_mode()
def _closed_forms(setting: Setting) -> list[Result]:
    results = []
    for curve, closed_form in setting.closed_forms.items():
        for snr in setting.snr_db or (None,):
            for metric, value in closed_form(
                None if snr is None else snr_db_to_noise_var(snr)
            ).items():
                if not value.isfinite().all():
                    raise SimulationError(f"curve {curve} gave a non-finite {metric}")
                for index, number in enumerate(value.reshape(-1).tolist()):
                    results.append(
                        Result(curve, metric, snr, number, swept=on_axis(closed_form.axis, index))
                    )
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
        figure = metric_figure(metric, rows, setting.curves, **setting.plot)
        for suffix in ("png", "pdf"):
            figure.savefig(out / f"{metric}.{suffix}")
        board.figure(metric, figure)
    board.table(results)
