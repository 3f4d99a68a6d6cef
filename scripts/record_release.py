"""Record a release in tests/stored/release_VERSION, for tests/release to hold later code to.

Run it on an export of the released commit:

    mkdir /tmp/release && git archive COMMIT | tar -x -C /tmp/release
    PYTHONPATH=/tmp/release .venv/bin/python scripts/record_release.py
"""

import gzip
import itertools
import json
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any
from unittest import mock

import torch

import phytorch
from phytorch.run.experiment import run_experiment
from phytorch.run.store.folder import ResultFolder

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT / "tests"), str(ROOT / "tests" / "support")]

import command  # noqa: E402
from release import configs, interface, runs, seeded  # noqa: E402

KEPT = ("results.csv", "config.yaml", "checkpoints/*", "designs/*.json")


def record(folder: Path) -> None:
    """Fill ``folder``. The runs are made in the working directory."""
    _write(folder / "interface.json.gz", interface.modules())
    commands = {"report": interface.report_flags(), "options": configs.options()}
    _write(folder / "commands.json.gz", commands)
    _write(folder / "configs.json.gz", configs.shipped())
    _write(folder / "links.json.gz", {name: seeded.observe(name) for name in seeded.LINKS})

    _run("finished", runs.FINISHED, folder)
    with mock.patch.object(ResultFolder, "checkpoint", _interrupt_at(15)):
        _run("interrupted", runs.INTERRUPTED, folder, status=130)
    _run("unbroken", runs.INTERRUPTED, folder, kept=["results.csv"])
    _run("trained", runs.TRAININGS["joint"], folder)

    losses = {}
    for name in runs.TRAININGS:
        with suppress(KeyboardInterrupt):
            runs.run_training(name, name, _interrupt_at(2))
        _keep(name, folder / "trainings", ["checkpoints/*"])
        unbroken = runs.run_training(name, None)
        losses[name] = [unbroken.first_loss, unbroken.best_loss]
    _write(folder / "trainings.json.gz", losses)


def _write(file: Path, content: Any) -> None:
    file.write_bytes(gzip.compress(json.dumps(content, indent=1).encode(), mtime=0))


def _run(name: str, line: str, folder: Path, status: int = 0, kept: Any = KEPT) -> None:
    def without_scratch_path(config: Any, *more: Any) -> Any:
        config.out = name
        return run_experiment(config, *more)

    with mock.patch("phytorch.run.experiment.run_experiment", without_scratch_path):
        if command.status(name, line) != status:
            raise SystemExit(f"the run {name} did not end with the status {status}")
    _keep(name, folder, kept)


def _keep(name: str, folder: Path, patterns: Any) -> None:
    for file in (file for pattern in patterns for file in Path(name).glob(pattern)):
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, folder / file)


def _interrupt_at(call: int) -> Callable[..., None]:
    calls = itertools.count(1)

    def hook(*_: Any) -> None:
        if next(calls) == call:
            raise KeyboardInterrupt

    return hook


def main() -> None:
    source = Path(phytorch.__file__).parents[1]
    folder = ROOT / "tests" / "stored" / f"release_{phytorch.__version__}"
    if source == ROOT:
        raise SystemExit("this is the working copy; put an export of the release on PYTHONPATH")
    if folder.exists():
        raise SystemExit(f"{folder} exists; delete it to record that release again")
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        (made := Path(scratch) / folder.name).mkdir()
        record(made)
        shutil.copytree(made, folder)
    print(f"recorded {source} in {folder}")


if __name__ == "__main__":
    main()
