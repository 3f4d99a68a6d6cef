"""The `phytorch` command: a Hydra application that answers bad input with one plain message.

Hydra and torch are imported only where they are needed, so that `--help` answers at once.
"""

import gc
import importlib
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from phytorch.errors import SimulationError
from phytorch.run._catalogue import Catalogue, config_dir
from phytorch.run._help import help_text

if TYPE_CHECKING:
    from omegaconf import DictConfig

__all__ = ["config_dir", "main"]


def main() -> None:
    """Run the experiment that the command line describes, or print the help.

    Bad input ends the process with status 1 and one line of text. Set the environment variable
    `HYDRA_FULL_ERROR=1` to see the traceback instead.

    Examples:
        ```sh
        phytorch experiment=nr_link --help
        phytorch experiment=bem_fit channel.doppler=0.001:0.001:0.004 out=bases
        ```
    """
    catalogue = Catalogue(sys.argv[1:])
    debugging = os.environ.get("HYDRA_FULL_ERROR") == "1"
    try:
        with _plain_errors(debugging):
            if {"--help", "-h"}.isdisjoint(catalogue.arguments):
                _launch(catalogue.respelled_arguments())
            else:
                _print_help(help_text(catalogue))
    except KeyboardInterrupt as stop:
        print("interrupted", file=sys.stderr)
        sys.exit(143 if isinstance(stop, _Terminated) else 130)


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which ends a run as Ctrl-C does."""


class _Abort(BaseException):
    """Carries an error past Hydra's own launcher, which would go on to the next job."""


def _print_help(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _launch(arguments: list[str]) -> None:
    """Hand the command line to Hydra, which calls `_job` once, or for each job of a multirun."""
    import hydra

    from phytorch.run.inputs._configs import lenient_configs

    typed, setting = sys.argv, os.environ.get("HYDRA_FULL_ERROR")
    sys.argv = [typed[0], *arguments]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # makes Hydra raise errors, and not print them
    try:
        with _stopping_on_sigterm(), lenient_configs():
            hydra.main(str(config_dir()), "config", version_base="1.3")(_job)()
    finally:
        sys.argv = typed
        if setting != "1":
            del os.environ["HYDRA_FULL_ERROR"]


def _import_quickly(module: str) -> None:
    """Import without the garbage collector, which would spend a second on what stays anyway."""
    if "torch" not in sys.modules:
        gc.disable()
        try:
            importlib.import_module(module)
        finally:
            gc.freeze()
            gc.enable()


def _job(config: "DictConfig") -> None:
    _import_quickly("phytorch.run.experiment")
    from hydra.core.hydra_config import HydraConfig
    from hydra.types import RunMode

    from phytorch.run._messages import EXPECTED, explain
    from phytorch.run.config._spelling import respell_profiles
    from phytorch.run.experiment import run_experiment
    from phytorch.run.inputs._configs import lenient_configs

    hydra_config = HydraConfig.get()
    out = Path(hydra_config.runtime.output_dir)
    config.out = str(out).replace("${", r"\${")  # each job of a multirun has its own
    choices = {k: v for k, v in hydra_config.runtime.choices.items() if not re.search("[/@]", k)}
    command = {"overrides": list(hydra_config.overrides.task), "choices": choices}
    try:
        with lenient_configs():  # a launcher may run this in a process of its own
            respell_profiles(config, out)
            run_experiment(config, out, command)
    except EXPECTED as error:
        if hydra_config.launcher._target_.endswith("BasicLauncher"):
            raise _Abort from error
        raise SimulationError(f"job {hydra_config.job.num}: {explain(error)}") from error
    except KeyboardInterrupt:
        if int(os.environ.get("RANK", 0)) == 0 and (out / "checkpoints").is_dir():
            folder = hydra_config.sweep.dir if hydra_config.mode == RunMode.MULTIRUN else out
            print(f"to continue, run the same command with out={folder}", file=sys.stderr)
        raise
    finally:
        if out != Path.cwd():
            with suppress(OSError):
                out.rmdir()  # if it is empty: Hydra made it before the config was checked


@contextmanager
def _plain_errors(debugging: bool) -> Iterator[None]:
    """Within it, an error that is no bug of ours ends the process with one line."""

    def hook(failure: threading.ExceptHookArgs) -> None:
        # TensorBoard's writer raises its error again in the main thread.
        if not isinstance(failure.exc_value, OSError):
            before(failure)

    before, threading.excepthook = threading.excepthook, hook
    try:
        yield
    except (_Abort, Exception) as caught:
        from phytorch.run._messages import explain, is_expected

        error = caught.__cause__ if isinstance(caught, _Abort) else caught
        assert isinstance(error, Exception)
        if debugging or not is_expected(error):
            raise error from error.__cause__
        print(f"error: {explain(error)}", file=sys.stderr)
        sys.exit(1)
    finally:
        threading.excepthook = before


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    def stop(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
