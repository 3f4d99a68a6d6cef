"""The `phytorch` command: a Hydra application that answers bad input with one plain message."""

import errno
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException
from yaml import YAMLError

from phytorch.errors import ParameterError, SimulationError, suggestion
from phytorch.run.inputs.configs import lenient_configs

_EXPECTED = (
    ParameterError,
    SimulationError,
    HydraException,
    OmegaConfBaseException,
    YAMLError,
    OSError,
)
_NO_SLURM = 'Could not detect "srun"'


def config_dir() -> Path:
    """The shipped configs: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def main() -> None:
    """Run the experiment on the command line. `HYDRA_FULL_ERROR=1` shows tracebacks."""
    OmegaConf.register_new_resolver("experiments", _experiment_list, replace=True)
    debugging = os.environ.get("HYDRA_FULL_ERROR") == "1"
    os.environ["HYDRA_FULL_ERROR"] = "1"  # makes Hydra raise errors, and not print them

    try:
        with _plain_errors(debugging), _stopping_on_sigterm(), lenient_configs():
            hydra.main(str(config_dir()), "config", version_base="1.3")(_job)()
    except KeyboardInterrupt as stop:
        print("interrupted", file=sys.stderr)
        sys.exit(143 if isinstance(stop, _Terminated) else 130)
    finally:
        if not debugging:
            del os.environ["HYDRA_FULL_ERROR"]


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which ends a run as Ctrl-C does."""


class _Abort(BaseException):
    """Carries an error past Hydra's own launcher, which would go on to the next job."""


def _job(config: DictConfig) -> None:
    from phytorch.run.experiment import run_experiment  # loads torch, which --help must not

    hydra_config = HydraConfig.get()
    out = Path(hydra_config.runtime.output_dir)
    config.out = str(out).replace("${", r"\${")  # each job of a multirun has its own
    choices = {k: v for k, v in hydra_config.runtime.choices.items() if not re.search("[/@]", k)}
    command = {"overrides": list(hydra_config.overrides.task), "choices": choices}
    try:
        with lenient_configs():  # a launcher may run this in a process of its own
            run_experiment(config, out, command)
    except _EXPECTED as error:
        if hydra_config.launcher._target_.endswith("BasicLauncher"):
            raise _Abort from error
        raise SimulationError(f"job {hydra_config.job.num}: {_explain(error)}") from error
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
    def hook(failure: threading.ExceptHookArgs) -> None:
        # TensorBoard's writer raises its error again in the main thread.
        if not isinstance(failure.exc_value, OSError):
            before(failure)

    before, threading.excepthook = threading.excepthook, hook
    try:
        yield
    except (_Abort, Exception) as caught:
        error = caught.__cause__ if isinstance(caught, _Abort) else caught
        assert isinstance(error, Exception)
        if debugging or not (isinstance(error, _EXPECTED) or _of_submitit(error)):
            raise error from error.__cause__
        print(f"error: {_explain(error)}", file=sys.stderr)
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


def _of_submitit(error: Exception) -> bool:
    """A job that was given up, or a machine without Slurm. submitit is optional."""
    return type(error).__module__.startswith("submitit") or _NO_SLURM in str(error)


def _experiment_list() -> str:
    """Each shipped experiment with the first comment below its package line."""
    lines = []
    for path in sorted((config_dir() / "experiment").glob("*.yaml")):
        summary = path.read_text(encoding="utf-8").splitlines()[1].lstrip("# ")
        lines.append(f"  {path.stem:20}{summary}")
    return "\n".join(lines)


def _explain(error: Exception) -> str:
    text = str(error).strip()
    if _NO_SLURM in text:
        return "cluster=slurm: this machine has no srun; use cluster=joblib or cluster=slurm_local"
    if _of_submitit(error):
        return text or repr(error)  # several lines, with the job's log
    if isinstance(error, MissingConfigException) and re.search("launcher/(joblib|submitit)", text):
        return "this launcher needs the cluster extra: in a clone, pip install '.[cluster]'"
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        return f"{group}={name}: choose from {', '.join(error.options)}"
    if unknown := re.search(r"To append to your config use \+(([^=]+)=.*)", text):
        remedy = suggestion(unknown[2], _keys_near(unknown[2]))
        return f"{unknown[1]}: this experiment has no such key (a leading + adds one); {remedy}"
    if isinstance(error, OverrideParseException):
        return f"{error.override}: write key=value, and a list in quotes as 'key=[1,2]'"
    if isinstance(error, MissingMandatoryValue):
        return f"{error.full_key}: this key needs a value"
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = "the last checkpoint is whole: make room, and the same command continues"
        return f"{error.filename or 'out'}: {error.strerror}; {remedy}"
    if isinstance(error, FileExistsError | NotADirectoryError | PermissionError):
        return f"out={error.filename}: {error.strerror}; choose a folder that can be written"
    return " ".join(text.split())


def _keys_near(key: str) -> list[str]:
    """The keys in the same section as `key`, under the config groups that were chosen."""
    groups = {path.name for path in config_dir().iterdir() if path.is_dir()}
    chosen = [argument for argument in sys.argv[1:] if argument.partition("=")[0] in groups]
    with hydra.initialize_config_dir(str(config_dir()), version_base="1.3"):
        try:
            config = hydra.compose("config", chosen)
        except HydraException:
            config = hydra.compose("config")
    node, prefix = OmegaConf.to_container(config), ""
    for name in key.split(".")[:-1]:
        if isinstance(node, dict) and isinstance(node.get(name), dict):
            node, prefix = node[name], f"{prefix}{name}."
    assert isinstance(node, dict)
    return [f"{prefix}{name!s}" for name in node if name != "_target_"]
