"""A config, checked and built into everything that a run needs."""

import copy
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import torch
from omegaconf import DictConfig, OmegaConf

from phytorch import _checks as check
from phytorch._foreign import convert
from phytorch.design import Objective
from phytorch.errors import ParameterError
from phytorch.run.config._declared import is_sweep
from phytorch.run.config._description import describe
from phytorch.run.config._doppler import Doppler, doppler_of
from phytorch.run.config._keys import NEVER_SWEPT, RUN_KEYS
from phytorch.run.config._networks import Network, warn_of_untrained
from phytorch.run.config._no_effect import warn_of_ignored_keys
from phytorch.run.config._spelling import respell
from phytorch.run.config.builder import Builder
from phytorch.run.config.curves import Curves, build_curves
from phytorch.run.config.loaders import LOADERS
from phytorch.run.display.targets import Target
from phytorch.run.monte_carlo._threads import one_thread
from phytorch.run.monte_carlo.ranks import local_rank
from phytorch.run.monte_carlo.simulation import MonteCarlo
from phytorch.run.store.results import COLUMNS
from phytorch.run.training.trainer import Training


@dataclass
class Job:
    """A training that must be done before a curve can run.

    Attributes:
        name: the name of its files, which is that of the objective's part followed by `suffix`.
        objective: the loss, with the design that it trains.
        training: the optimizer, the number of steps and the checks.
        config: the keys that decide its result.
        networks: the modules with weights of their own that it trains, by their keys.
        suffix: the swept values that tell its files from those of other settings.
        shareable: whether settings that differ only outside `config` may share its result.
    """

    name: str
    objective: Objective
    training: Training
    config: dict[str, Any]
    networks: dict[str, torch.nn.Module] = field(default_factory=dict)
    suffix: str = ""
    shareable: bool = False


@dataclass
class Setting:
    """What to run at one combination of the swept keys.

    Attributes:
        swept: the value of each swept key.
        snr_db: the points, in rising order. They are Eb/N0 if `curves.per_bit` is set.
        seed: the seed of all random numbers.
        mc: how many channel realisations to simulate, and when to stop.
        device: where to compute.
        curves: the curves, which are built from the designs as they are before training.
        trainings: what must be trained first.
        rebuild: gives the final curves, once the trainings are done.
        description: a line on each part, which shows what the defaults chose.
        files: the paths of the files that were read, by the name that the config gives them.
        plot: the keys under `plot`.
        doppler: the channel's largest Doppler shift in physical units, where those are known.
        target: the value whose crossing by each curve the run reports, if there is one.
    """

    swept: dict[str, Any]
    snr_db: list[float]
    seed: int
    mc: MonteCarlo
    device: torch.device
    curves: Curves
    trainings: list[Job]
    rebuild: Callable[[], Curves]
    description: dict[str, str]
    files: dict[str, str]
    plot: dict[str, Any]
    doppler: Doppler | None = None
    target: Target | None = None


@one_thread()
def prepare(config: DictConfig) -> list[Setting]:
    """Build every setting of the sweep, so that bad input shows before any work starts.

    A key is swept if `sweep` names it, or if it holds a list and reaches a parameter whose declared
    type takes one value. Several such keys give every combination of their values.

    Args:
        config: the composed config. Its ranges and names are brought into their usual spelling in
            place, so that `snr_db=0:5:10` is stored and compared as `[0, 5, 10]`.

    Returns:
        One setting for each combination.

    Raises:
        ParameterError: if a value cannot work. It names the key that the user would change.
    """
    if "experiment" in config:  # where Hydra puts the keys of a file whose header it did not see
        remedy = "its file must begin with '# @package _global_'"
        raise ParameterError("experiment", "…", remedy)
    respell(config)
    sweep = _Sweep(config, [*_listed(config.sweep), *_swept_run_keys(config)])
    # Which parameter a list reaches shows only while building, since a file may replace a part.
    settings = None
    while settings is None:
        settings = _settings(config, sweep)
    return settings


class _Sweep:
    """The swept keys with their values, in the order of their columns.

    A checkpoint knows the settings by their numbers, so the order of the combinations must stay
    as it has always been: the keys come in the order in which the targets refuse their lists. A
    list that no target refuses was no sweep in the first release. It changes the slowest of all,
    which leaves the earlier settings their numbers.
    """

    def __init__(self, config: DictConfig, keys: list[Any]) -> None:
        self._config, self.values = config, _axes(config, keys)
        self._slowest: list[str] = []

    def grow(self, builders: list[Builder]) -> bool:
        """Add the keys that the builders have found, and tell whether there were any."""
        found = [builder.lists_to_sweep() for builder in builders]
        refused = [key for key, _ in found if key is not None and key not in self.values]
        passed = [key for _, keys in found for key in keys if key not in self.values]
        self._slowest += [] if refused else passed
        self.values |= _axes(self._config, refused or passed)
        return bool(refused or passed)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        keys = sorted(self.values, key=lambda key: key not in self._slowest)
        for combination in itertools.product(*(self.values[key] for key in keys)):
            yield {key: combination[keys.index(key)] for key in self.values}


def _swept_run_keys(config: DictConfig) -> Iterator[str]:
    for key, kind in RUN_KEYS.items():
        value = config.get(key) if key not in (*NEVER_SWEPT, "sweep", "out") else None
        if OmegaConf.is_list(value) and value and is_sweep(kind, _listed(value)):
            yield key


def _settings(config: DictConfig, sweep: _Sweep) -> list[Setting] | None:
    """The settings of the sweep, or None if building them has made it grow."""
    settings: list[Setting] = []
    builders: list[Builder] = []
    try:
        for swept in sweep:
            local = copy.deepcopy(config) if swept else config
            for key, value in swept.items():
                OmegaConf.update(local, key, value, merge=False)
            new = []
            for own, label in _per_design(local):
                builders.append(Builder(own, LOADERS))
                new.append(_setting(builders[-1], swept, label))
            if all(new[0].swept != other.swept for other in settings):
                settings += new
    except Exception:
        if not sweep.grow(builders):
            raise
        return None
    if sweep.grow(builders):
        return None
    if len({setting.device.type for setting in settings}) > 1:
        raise ParameterError("device", config.device, "give one kind per run, and use --multirun")
    _share_trainings(settings)
    varied = [
        key for key in sweep.values if any(s.swept[key] != settings[0].swept[key] for s in settings)
    ]
    no_snr = not any(setting.curves.needs_snr or setting.trainings for setting in settings)
    warn_of_ignored_keys(builders, varied, no_snr)
    return settings


def _share_trainings(settings: list[Setting]) -> None:
    """Give equal trainings one name, so that the first runs and the others find it finished."""
    jobs = [(s.seed, job) for s in settings for job in s.trainings if job.shareable]
    for seed, job in jobs:
        name = job.name.removesuffix(job.suffix)
        rivals = [(s, x) for s, x in jobs if x.name.removesuffix(x.suffix) == name]
        same = [x for s, x in rivals if (s, x.config) == (seed, job.config)]
        job.suffix = "" if len(same) == len(rivals) else same[0].suffix
        job.name = name + job.suffix


def _per_design(config: DictConfig) -> Iterator[tuple[DictConfig, str]]:
    """Where `design.snr_db` is null, a config and a label for each SNR; else the config alone."""
    if OmegaConf.select(config, "design.snr_db", default=0) is not None:
        yield config, ""
        return
    if config.get("ebno_db") is not None:
        raise ParameterError("ebno_db", config.ebno_db, "give design.snr_db too, or use snr_db")
    points = _snr_points(config.snr_db)
    if not points:
        raise ParameterError("snr_db", config.snr_db, "give a number or a list of numbers")
    for snr in points:
        own = copy.deepcopy(config)
        own.snr_db = own.design.snr_db = snr
        yield own, f"{snr:.12g}dB"


def _snr_points(value: Any) -> list[float]:
    return sorted({check.snr_db(snr) for snr in _listed(value)})


def _axes(config: DictConfig, keys: list[Any]) -> dict[str, list[Any]]:
    """The values of each of these keys, which are to be swept."""
    axes, absent = {}, object()
    for key in keys:
        value = OmegaConf.select(config, key, default=absent) if isinstance(key, str) else absent
        if value is absent or key in COLUMNS[:2]:
            raise ParameterError("sweep", key, "give keys of the config, such as channel.doppler")
        if key not in ("snr_db", "ebno_db"):
            axes[key] = _listed(value)
            if not axes[key]:
                raise ParameterError(key, value, "give at least one value to sweep")
    return axes


def _setting(builder: Builder, swept: dict[str, Any], label: str) -> Setting:
    """Check and build one setting. `label` tells its trainings from those at other SNRs."""
    config = builder.config
    seed, device = check.integer("seed", config["seed"]), _device(config["device"])
    precision = check.precision(config["precision"])
    key = "snr_db" if config.get("ebno_db") is None else "ebno_db"
    with check.renamed(snr_db=key):
        snr_db = _snr_points(builder.build(key, config[key]))
    mc = builder.part("mc")
    if not isinstance(mc, MonteCarlo):
        raise ParameterError("mc", mc, "set its keys, as in mc.blocks=1000")
    if not isinstance(config["curve"], dict) or not config["curve"]:
        raise ParameterError("curve", config["curve"], "an experiment needs at least one curve")
    wanted = list(config["curve"]) if config["curves"] is None else config["curves"]
    names = check.choices("curves", wanted, config["curve"])

    curves = build_curves(builder, names, device, precision, bool(snr_db))
    if not snr_db and any(link.needs_snr for link, _ in curves.links):
        raise ParameterError(key, config[key], "give a number or a list of numbers")
    target = builder.part("target") if "target" in config else None
    actual = {key: _actual(builder.parts, key, value) for key, value in swept.items()}
    referred_to = set(builder.parts)
    _find_losses_of_networks(builder, curves)
    losses = [name for name, part in builder.parts.items() if isinstance(part, Objective)]
    objectives = [name for name in losses if all(name not in builder.needs[k] for k in losses)]
    suffix = [f"{key.rpartition('.')[2]}_{value}" for key, value in actual.items()] + [label]

    @one_thread()
    def rebuild() -> Curves:
        for name in objectives:
            builder.forget_users_of(name)
        return build_curves(builder, names, device, precision, bool(snr_db))

    return Setting(
        actual,
        snr_db,
        seed,
        mc,
        device,
        curves,
        [_job(builder, name, suffix, device, name not in referred_to) for name in objectives],
        rebuild,
        describe(builder, curves),
        builder.files,
        config["plot"],
        doppler_of(builder),
        target if isinstance(target, Target) else None,
    )


def _find_losses_of_networks(builder: Builder, curves: Curves) -> None:
    """Build the objective of each network that a curve uses, or warn that there is none."""
    used = [module for module, _ in (*curves.links, *curves.closed_forms)]

    def trains(network: Network, part: Any) -> bool:
        return isinstance(part, Objective) and network.within(part)

    def may_be_loss(name: str) -> bool:
        return name == "design" or issubclass(builder.class_of(name) or object, Objective)

    for key, network in list(builder.networks.items()):
        trained = partial(trains, network)
        if network.loaded or not network.within(*used) or any(map(trained, builder.parts.values())):
            continue
        if not any(builder.part_if(name, trained) for name in filter(may_be_loss, builder.config)):
            warn_of_untrained(key, network)


def _job(
    builder: Builder, name: str, suffix: list[str], device: torch.device, shareable: bool
) -> Job:
    training = builder.part("train") if "train" in builder.config else None
    if not isinstance(training, Training):
        raise ParameterError("train", training, "add /shared/train to the experiment's defaults")
    config = {key: builder.config[key] for key in (name, "train", *sorted(builder.needs[name]))}
    label = re.sub(r"[^\w.+-]+", "_", "_".join(filter(None, [name, *suffix])))
    objective = builder.parts[name].to(device)
    networks = {key: x.module for key, x in builder.networks.items() if x.within(objective)}
    for network in networks.values() if shareable else ():  # for its complex weights
        convert(network, None, check.precision(training.precision))
    return Job(label, objective, training, config, networks, label[len(name) :], shareable)


def _listed(value: Any) -> list[Any]:
    value = OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
    return value if isinstance(value, list) else [] if value is None else [value]


def _device(name: Any) -> torch.device:
    if not isinstance(name, str) or not re.fullmatch(r"auto|cpu|cuda(:\d+)?", name):
        raise ParameterError("device", name, "choose from auto, cpu, cuda, cuda:0, cuda:1, …")
    present = torch.cuda.device_count() if torch.cuda.is_available() else 0
    if name == "auto":
        name = "cuda" if present else "cpu"
    if name != "cpu" and int(name.partition(":")[2] or 0) >= present:
        raise ParameterError("device", name, f"torch finds {present} CUDA devices; use device=auto")
    if name == "cuda" and local_rank():
        name = f"cuda:{local_rank() % present}"
    return torch.device(name)


def _actual(parts: dict[str, Any], key: str, value: Any) -> Any:
    """The value that a swept key ended up with: a speed, for one, overrides the Doppler."""
    part, _, attribute = key.partition(".")
    actual = getattr(parts.get(part), attribute, None)
    return actual if isinstance(actual, int | float) and actual != value else value
