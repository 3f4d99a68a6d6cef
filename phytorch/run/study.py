"""A config, checked and built into everything that a run needs."""

import copy
import itertools
import re
from dataclasses import dataclass
from typing import Any

import torch
from omegaconf import DictConfig, OmegaConf

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics
from phytorch.errors import ParameterError
from phytorch.links import ClosedForm, Link
from phytorch.run.builder import Builder
from phytorch.run.monte_carlo import MonteCarlo, chunk_size

_PRECISIONS = {"single": torch.float32, "double": torch.float64}


@dataclass
class Setting:
    """What to run at one combination of the swept keys, other than the SNR."""

    swept: dict[str, Any]
    snr_db: list[float]
    seed: int
    mc: MonteCarlo
    device: torch.device
    curves: list[str]
    link: Link | None
    closed_forms: dict[str, ClosedForm]
    description: dict[str, str]
    plot: dict[str, Any]


def prepare(config: DictConfig) -> list[Setting]:
    """Build every setting of the sweep, so that bad input shows before any simulation starts."""
    if "experiment" in config:  # where Hydra puts the keys of a file whose header it did not see
        remedy = "its file must begin with '# @package _global_', with no byte-order mark before it"
        raise ParameterError("experiment", "…", remedy)
    settings: list[Setting] = []
    axes = _axes(config)
    for values in itertools.product(*axes.values()):
        swept, local = dict(zip(axes, values, strict=True)), copy.deepcopy(config)
        for key, value in swept.items():
            OmegaConf.update(local, key, value, merge=False)
        setting = _setting(Builder(local), swept)
        if all(setting.swept != other.swept for other in settings):
            settings.append(setting)
    return settings


def _axes(config: DictConfig) -> dict[str, list[Any]]:
    axes, absent = {}, object()
    for key in _listed(config.sweep):
        value = OmegaConf.select(config, key, default=absent) if isinstance(key, str) else absent
        if value is absent:
            raise ParameterError("sweep", key, "give keys of the config, such as channel.doppler")
        if key != "snr_db":
            axes[key] = _listed(value)
            if not axes[key]:
                raise ParameterError(key, value, "give at least one value to sweep")
    return axes


def _setting(builder: Builder, swept: dict[str, Any]) -> Setting:
    config = builder.config
    seed, device = check.integer("seed", config["seed"]), _device(config["device"])
    precision = _PRECISIONS[check.choice("precision", config["precision"], _PRECISIONS)]
    snr_db = sorted({check.snr_db(snr) for snr in _listed(config["snr_db"])})
    mc = builder.part("mc")
    if not isinstance(mc, MonteCarlo):
        raise ParameterError("mc", mc, "set its keys, as in mc.blocks=1000")
    if not isinstance(config["curve"], dict) or not config["curve"]:
        raise ParameterError("curve", config["curve"], "an experiment needs at least one curve")
    wanted = list(config["curve"]) if config["curves"] is None else config["curves"]
    names = check.choices("curves", wanted, config["curve"])
    if not isinstance(config["plot"], dict) or config["plot"].keys() != {"x", "panels"}:
        raise ParameterError("plot", config["plot"], "set its keys, plot.x and plot.panels")

    curves = {name: builder.build(f"curve.{name}", config["curve"][name]) for name in names}
    closed = {k: v.to(device, precision) for k, v in curves.items() if isinstance(v, ClosedForm)}
    link = None
    if receivers := {name: curve for name, curve in curves.items() if name not in closed}:
        link = builder.part("link", receivers=receivers)
        if not isinstance(link, Link):
            raise ParameterError("link", link, f"the curves {', '.join(receivers)} need a Link")
        if link.needs_snr and not snr_db:
            raise ParameterError("snr_db", config["snr_db"], "give a number or a list of numbers")
        link.to(device, precision)
        size = 16 * (link.workspace(link.curves) + 4 * link.workspace([]) * chunk_size(link))
        check.memory("n", config["n"], size, "lower it, or leave out the dense curves")
    actual = {key: _actual(builder.parts, key, value) for key, value in swept.items()}
    return Setting(
        actual,
        snr_db,
        seed,
        mc,
        device,
        names,
        link,
        closed,
        _describe(builder.parts),
        config["plot"],
    )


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
    return torch.device(name)


def _actual(parts: dict[str, Any], key: str, value: Any) -> Any:
    """The value that a swept key ended up with: a speed, for one, overrides the Doppler."""
    part, _, attribute = key.partition(".")
    actual = getattr(parts.get(part), attribute, None)
    return actual if isinstance(actual, int | float) and actual != value else value


def _describe(parts: dict[str, Any]) -> dict[str, str]:
    """A line on each part that has one, so that users see what the defaults chose."""
    lines = {}
    for name, part in parts.items():
        if isinstance(part, torch.nn.Module):
            if details := part.extra_repr():
                lines[name] = f"{type(part).__name__}({details})"
        elif isinstance(part, ChannelStatistics):
            lines[name] = repr(part)
    return lines
