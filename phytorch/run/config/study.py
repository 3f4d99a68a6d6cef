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
from phytorch.channel import ChannelStatistics
from phytorch.design import Objective
from phytorch.errors import ParameterError
from phytorch.run.config._doppler import Doppler, doppler_of
from phytorch.run.config._frames import frames_of
from phytorch.run.config._networks import Network, warn_of_untrained
from phytorch.run.config._no_effect import warn_of_ignored_keys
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
    """An objective that a curve needs trained.

    `config` holds the keys that decide its result, and `networks` those that it trains, by
    their keys. `suffix` tells its files from those of other settings.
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

    `curves` are built from untrained designs. Once `trainings` are done, `rebuild()` gives
    the final ones.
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
    """Build every setting of the sweep, so that bad input shows before any work starts."""
    if "experiment" in config:  # where Hydra puts the keys of a file whose header it did not see
        remedy = "its file must begin with '# @package _global_'"
        raise ParameterError("experiment", "…", remedy)
    axes = _axes(config, _listed(config.sweep))
    while True:
        try:
            return _settings(config, axes)
        except ParameterError as error:
            if not _sweepable(config, error) or error.name in axes:
                raise
            axes |= _axes(config, [error.name])


def _sweepable(config: DictConfig, error: ParameterError) -> bool:
    """Whether a key that takes one value was given a list of them."""
    if not error.wants_one_value or error.name in ("snr_db", "ebno_db", "curves"):
        return False
    return _listed(OmegaConf.select(config, error.name, default=None)) == error.value


def _settings(config: DictConfig, axes: dict[str, list[Any]]) -> list[Setting]:
    settings: list[Setting] = []
    builders: list[Builder] = []
    for values in itertools.product(*axes.values()):
        swept, local = dict(zip(axes, values, strict=True)), copy.deepcopy(config)
        for key, value in swept.items():
            OmegaConf.update(local, key, value, merge=False)
        new = []
        for own, label in _per_design(local):
            builders.append(Builder(own, LOADERS))
            new.append(_setting(builders[-1], swept, label))
        if all(new[0].swept != other.swept for other in settings):
            settings += new
    if len({setting.device.type for setting in settings}) > 1:
        raise ParameterError("device", config.device, "give one kind per run, and use --multirun")
    _share_trainings(settings)
    varied = [key for key in axes if any(s.swept[key] != settings[0].swept[key] for s in settings)]
    no_snr = not any(setting.curves.needs_snr or setting.trainings for setting in settings)
    warn_of_ignored_keys(builders, varied, no_snr)
    return settings


def _share_trainings(settings: list[Setting]) -> None:
    """A training that no swept key changes gets one name, and so runs once and is then resumed."""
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
    if not isinstance(config["plot"], dict) or config["plot"].keys() != {"x", "panels"}:
        raise ParameterError("plot", config["plot"], "set its keys, plot.x and plot.panels")

    for name, value in config["plot"].items():
        if not isinstance(value, str | None):
            raise ParameterError(f"plot.{name}", value, "give the name of one key, or null")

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
        _describe(builder.parts) | frames_of(builder, curves),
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


def _describe(parts: dict[str, Any]) -> dict[str, str]:
    """A line on each part that has one, so that users see what the defaults chose."""
    lines: dict[str, str] = {}
    for name, part in parts.items():
        if any(part is parts[other] for other in lines):
            continue
        if isinstance(part, torch.nn.Module):
            if details := part.extra_repr():
                lines[name] = f"{type(part).__name__}({details})"
        elif isinstance(part, ChannelStatistics):
            lines[name] = repr(part)
    return lines
