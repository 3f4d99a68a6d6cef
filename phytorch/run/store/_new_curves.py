"""Continuing a run that has gained curves."""

import copy
import inspect
import pkgutil
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from omegaconf import DictConfig

from phytorch.run.config.study import Setting, prepare
from phytorch.run.store._progress import Place


def wiring(config: Mapping[str, Any]) -> dict[str, str]:
    """For each curve and each part of a config, the parts that it takes without naming them.

    The builder passes a part to any parameter of the same name. So a part that a later release adds
    may change an old curve, and this record tells whether it does. The names are joined by spaces.
    """
    parts = {k for k, v in config.items() if _has_target(v) or str(v).startswith("@")}
    owners = {key: node for key, node in config.items() if key != "curve"}
    owners |= {f"curve.{name}": node for name, node in (config.get("curve") or {}).items()}
    found = {owner: parts.intersection(_open_parameters(node)) for owner, node in owners.items()}
    return {owner: " ".join(sorted(names)) for owner, names in found.items() if names}


def new_places(
    config: DictConfig, settings: Sequence[Setting], old_curves: list[str]
) -> dict[Place, Place] | None:
    """Where each simulation of the run with `old_curves` alone is among `settings`.

    None if one of them is not there, because a new curve brings a key to sweep.
    """
    earlier = copy.deepcopy(config)
    earlier.curves = old_curves
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the whole run has given them
        before, now = _places(prepare(earlier)), _places(settings)
    return {place: now[k] for k, place in before.items()} if before.keys() <= now.keys() else None


def _places(settings: Sequence[Setting]) -> dict[str, Place]:
    """Each simulation's place, under a name that does not depend on the other curves."""
    places = {}
    for number, setting in enumerate(settings):
        seen: Counter[str | None] = Counter()
        for index, (_, curve) in enumerate(setting.curves.links):
            seen[curve] += 1
            name = [sorted(setting.swept.items()), setting.snr_db, curve, seen[curve]]
            places[repr(name)] = number, index
    return places


def _has_target(node: Any) -> bool:
    return isinstance(node, Mapping) and "_target_" in node


def _open_parameters(node: Any) -> Iterator[str]:
    """Of all targets in `node`, the parameters that are given no value."""
    if _has_target(node):
        try:
            parameters = list(inspect.signature(pkgutil.resolve_name(node["_target_"])).parameters)
        except Exception:  # the run has been built, so it does not use this node
            parameters = []
        yield from (name for name in parameters if name not in node)
    children = node.values() if isinstance(node, Mapping) else node
    for child in children if isinstance(node, Mapping | list) else ():
        yield from _open_parameters(child)
