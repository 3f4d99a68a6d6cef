"""The shipped configs, resolved as a run stores them."""

import hydra
from omegaconf import OmegaConf

from phytorch.run.cli import config_dir


def compose(line):
    """The config of a command line, and the options that it chose from the config groups."""
    with hydra.initialize_config_dir(str(config_dir()), version_base="1.3"):
        config = hydra.compose("config", ["out=out", *line.split()], return_hydra_config=True)
    choices = dict(config.hydra.runtime.choices)
    OmegaConf.set_struct(config, False)
    del config["hydra"]
    OmegaConf.set_struct(config, True)
    return config, choices


def resolved(line):
    return OmegaConf.to_container(compose(line)[0], resolve=True)


def shipped():
    """By command line: no arguments, each experiment, and each option of a group in one of them."""
    experiments = [f"experiment={name}" for name in _options("experiment")]
    choices = {line: compose(line)[1] for line in experiments}
    lines = ["", *experiments]
    for group in sorted(x.name for x in config_dir().iterdir() if x.is_dir()):
        if group not in ("experiment", "shared", "cluster"):
            lines += filter(None, (_line(group, name, choices) for name in _options(group)))
    return {line: resolved(line) for line in lines}


def options():
    """Each file that a command line, or the defaults of a user's experiment, can name."""
    return sorted(x.relative_to(config_dir()).as_posix() for x in config_dir().rglob("*.yaml"))


def _options(group):
    return sorted(file.stem for file in (config_dir() / group).glob("*.yaml"))


def _line(group, name, choices):
    """A line that chooses this option, unless it is an experiment's default."""
    users = [line for line in choices if group in choices[line]]
    if any(choices[line][group] == name for line in users):
        return None
    for line in (f"{user} {group}={name}" for user in users):
        try:
            resolved(line)
        except ValueError:  # the option refers to a key that this experiment lacks
            continue
        return line
    raise LookupError(f"no experiment takes {group}={name}")
