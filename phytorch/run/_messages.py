"""One plain line for each error that bad input causes, whether phytorch or Hydra has found it."""

import errno
import shutil
import sys
import traceback
from collections.abc import Sequence

from hydra.errors import (
    ConfigCompositionException,
    HydraException,
    MissingConfigException,
    OverrideParseException,
)
from omegaconf.errors import (
    ConfigAttributeError,
    ConfigKeyError,
    MissingMandatoryValue,
    OmegaConfBaseException,
)
from yaml import YAMLError

from phytorch.errors import ParameterError, SimulationError, suggestion
from phytorch.run._catalogue import Catalogue
from phytorch.run.config._keys import is_within

EXPECTED = (
    ParameterError,
    SimulationError,
    HydraException,
    OmegaConfBaseException,
    YAMLError,
    OSError,
)
_MOST_NAMES = 4


def is_expected(error: Exception) -> bool:
    """Whether the input or the machine is at fault, so that a traceback would help nobody."""
    return isinstance(error, EXPECTED) or _is_of_submitit(error) or _lacks_slurm(error)


def explain(error: Exception) -> str:
    """What went wrong with the present command line, and what to do about it."""
    text, catalogue = str(error).strip(), Catalogue(sys.argv[1:])
    if _lacks_slurm(error):
        return "cluster=slurm: this machine has no srun; use cluster=joblib or cluster=slurm_local"
    if _is_of_submitit(error):
        return text or repr(error)  # several lines, with the job's log
    if isinstance(error, MissingConfigException):
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        if group == "hydra/launcher" and name.startswith(("joblib", "submitit")):
            return "this launcher needs the cluster extra: in a clone, pip install '.[cluster]'"
        if group == "experiment" and error.options:
            return f"{group}={name}: {suggestion(name, error.options)}"
        if error.options:
            return f"{group}={name}: choose from {', '.join(error.options)}"
    elif isinstance(error, ConfigCompositionException):
        text = _unknown_key(error, catalogue) or _unused_group(catalogue) or text
    if isinstance(error, ParameterError) and error.name == "curves":
        owners = catalogue.experiments_with(f"curve.{error.value}")
        text += f"; {error.value} is a curve of {_some(owners)}" if owners else ""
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


def _is_of_submitit(error: Exception) -> bool:
    """Whether a job of a cluster was given up. submitit is optional, and so is not imported."""
    return type(error).__module__.startswith("submitit")


def _lacks_slurm(error: Exception) -> bool:
    """Whether submitit's code for Slurm has raised the error, on a machine without Slurm."""
    modules = [x.f_globals.get("__name__", "") for x, _ in traceback.walk_tb(error.__traceback__)]
    return bool(modules) and modules[-1].startswith("submitit.slurm") and not shutil.which("srun")


def _unknown_key(error: ConfigCompositionException, catalogue: Catalogue) -> str | None:
    """The message for an override of a key that the config lacks, if that is the error."""
    if not isinstance(cause := error.__cause__, ConfigAttributeError | ConfigKeyError):
        return None
    missing = str(cause.full_key)  # the first name on the way to the key that is not there
    keys = {argument.partition("=")[0]: argument for argument in catalogue.arguments}
    key = next((key for key in keys if is_within(key, missing)), missing)
    choices, typed = catalogue.choices(), keys.get(key, key)
    outline = catalogue.outline(choices)
    if key in outline.entries:  # the command has deleted it, or a flag has left the config out
        return None
    start = f"{typed}: {outline.groups['experiment']} has no such key"
    if (group := key.partition(".")[0]) in outline.groups:
        options = catalogue.options(group)
        if having := [x for x in options if key in catalogue.outline(choices | {group: x}).entries]:
            return f"{start} with {group}={outline.groups[group]}; choose {_some(having, group)}"
    last = key.rpartition(".")[2].lower()
    own = (k for k, x in outline.entries.items() if x.value and x.value[0] not in "$@")
    same_name = next((k for k in own if k.rpartition(".")[2] == last), None)
    if owners := catalogue.experiments_with(key):
        doubt = f". Or did you mean {same_name}?" if same_name else ""
        return f"{start}; it belongs to {_some(owners)}{doubt}"
    section, dot, _ = missing.rpartition(".")
    beside = [f"{section}{dot}{name!s}" for name in cause.parent_node or () if name != "_target_"]
    remedy = f"did you mean {same_name}?" if same_name else suggestion(key.lower(), beside)
    return f"{typed}: this experiment has no such key (a leading + adds one); {remedy}"


def _unused_group(catalogue: Catalogue) -> str | None:
    """The message for a choice from a config group that the experiment does not use."""
    choices = catalogue.choices()
    used = catalogue.outline(choices).groups
    for argument in catalogue.arguments:
        group = argument.partition("=")[0]
        unused = group in choices and group not in used
        if unused and (owners := catalogue.experiments_with(group, as_group=True)):
            return (
                f"{argument}: {used['experiment']} has no such key; it belongs to {_some(owners)}"
            )
    return None


def _some(options: Sequence[str], group: str = "experiment") -> str:
    """The first few options of a group, in the form `experiment=a, b or c`."""
    names = list(options)
    if len(names) > _MOST_NAMES + 1:
        names[_MOST_NAMES:] = [f"{len(names) - _MOST_NAMES} more"]
    return f"{group}={' or '.join(filter(None, [', '.join(names[:-1]), names[-1]]))}"
