"""The configs that earlier releases stored, in today's terms. This needs no torch.

A stored config stands for today's if it differs only in what has no bearing on its results: the
path of a `_target_` that has moved, a new key at the value that keeps the old behaviour, or new
curves with the parts that only they use.
"""

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

from phytorch._moved import present_path

# Each key that came after the first release, with the value that does what was done without it.
# `*` stands for any text, as in "*equalizer.damping". A key for which that value is null needs a
# line only if it is at the top level of conf/config.yaml.
ADDED_KEYS: dict[str, Any] = {}

# The parts that each curve and each other part is handed because a parameter has their name.
Wiring = Mapping[str, str]
_ABSENT = object()


def with_present_targets(node: Any) -> Any:
    """A copy of a config in which each `_target_` has today's path."""
    if isinstance(node, list):
        return [with_present_targets(item) for item in node]
    if not isinstance(node, Mapping):
        return node
    return {
        key: present_path(str(value)) if key == "_target_" else with_present_targets(value)
        for key, value in node.items()
    }


def migrated(
    old: Mapping[str, Any], new: Mapping[str, Any], wiring: Wiring | None = None
) -> dict[str, Any]:
    """The config `old`, with all that `new` adds to it without changing its results.

    Args:
        old: resolved, as it was stored.
        new: likewise. Where the result still differs from it, the two are different runs.
        wiring: that of `new`. Without it, any new key at the top level counts as a change.

    >>> migrated({"curve": {"a": 1}}, {"curve": {"a": 2, "b": 3}, "cp": None})
    {'curve': {'a': 1, 'b': 3}, 'cp': None}
    """
    new = with_present_targets(new)
    result = _with_added_keys(with_present_targets(old), new)
    if isinstance(old.get("curve"), Mapping) and isinstance(new.get("curve"), Mapping):
        gained = {name: node for name, node in new["curve"].items() if name not in old["curve"]}
        result["curve"] |= gained
        if gained and wiring is not None:
            unset = (k for k in new if k not in result or (k == "link" and result[k] is None))
            result |= {key: new[key] for key in unset if not _reaches(key, old, new, wiring)}
    return result


def curve_names(config: Mapping[str, Any]) -> list[str]:
    """The curves that a config runs."""
    names = config.get("curves")
    names = config.get("curve") or () if names is None else names
    return [names] if isinstance(names, str) else list(names)


def changed_hyperparameter(old: Mapping[str, Any], new: Mapping[str, Any]) -> str | None:
    """The first key in which two trainings differ. Their configs are flat, with lists as text."""
    for key in {**new, **old}:
        before, after = (_flat_value(key, config.get(key)) for config in (old, new))
        if before != after and (key in old or not _keeps_behaviour(key, after)):
            return key
    return None


def _added_value(key: str) -> Any:
    """The value of `ADDED_KEYS` for a dotted key, or `_ABSENT`."""
    return next((v for pattern, v in ADDED_KEYS.items() if fnmatchcase(key, pattern)), _ABSENT)


def _with_added_keys(old: Any, new: Any, prefix: str = "") -> Any:
    """`old` with each key that `new` adds to it, at the value that keeps the old behaviour."""
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = enumerate(zip(old, new, strict=True))
        return [_with_added_keys(a, b, f"{prefix}{index}.") for index, (a, b) in pairs]
    if not isinstance(old, dict) or not isinstance(new, dict):
        return old
    result = {k: _with_added_keys(v, new.get(k), f"{prefix}{k}.") for k, v in old.items()}
    for key in (key for key in new if key not in old):
        if (value := _added_value(f"{prefix}{key}")) is not _ABSENT:
            result[key] = value
        elif new[key] is None:
            result[key] = None
    return result


def _reaches(key: str, old: Mapping[str, Any], new: Mapping[str, Any], wiring: Wiring) -> bool:
    """Whether a new top-level key bears on what `old` defines.

    Any other use of a top-level key, by `${key}` or `'@key'`, shows in the node that uses it.
    """
    if key == "design" and isinstance(new[key], Mapping) and new[key].get("snr_db", 0) is None:
        return True  # it makes a setting of each SNR
    owners = [*old, *(f"curve.{name}" for name in old["curve"])]
    return any(key in wiring.get(owner, "").split() for owner in owners)


def _flat_value(key: str, value: Any) -> Any:
    """A value of a flat config with today's paths, also within a list that has become text."""
    if not isinstance(value, str):
        return value
    if key.endswith("_target_"):
        return present_path(value)
    return re.sub(r"(?<='_target_': ')[\w.]+", lambda path: present_path(path[0]), value)


def _keeps_behaviour(key: str, value: Any) -> bool:
    """Whether a flat key has the value of `ADDED_KEYS`, where it may be inside a whole node."""
    names = key.split(".")
    for depth in range(len(names), 0, -1):
        if (kept := _added_value(".".join(names[:depth]))) is not _ABSENT:
            for name in names[depth:]:
                kept = kept.get(name) if isinstance(kept, Mapping) else None
            return kept is not None and value in (kept, str(kept))
    return False
