"""Dotted keys: finding them in a config, following their references, and which a user chose."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf

# The keys that a run reads itself, with their types. Any other key is an argument of some target.
RUN_KEYS: dict[str, Any] = {
    "out": Path,
    "seed": int,
    "device": str,
    "precision": str,
    "backend": str,
    "mat": bool,
    "snr_db": float | Sequence[float] | None,
    "ebno_db": float | Sequence[float] | None,
    "curves": str | Sequence[str] | None,
    "sweep": str | Sequence[str] | None,
    "plot": dict,
}
# Their lists are the points and the curves of every setting, and so are no sweep.
NEVER_SWEPT = ("snr_db", "ebno_db", "curves")
_INTERPOLATION = re.compile(r"\$\{(?:oc\.select:)?(\w[\w.]*)(?:,.*)?\}")


def leaves(node: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of a config with its dotted key. A list of plain values is one value."""
    if isinstance(node, list) and any(isinstance(item, dict) for item in node):
        node = dict(enumerate(node))
    if isinstance(node, dict):
        for name, value in node.items():
            yield from leaves(value, f"{key}.{name}" if key else str(name))
    else:
        yield key, node


def select(node: Any, key: str) -> Any:
    """The value at a dotted key of plain dicts and lists, or None if there is none."""
    for name in key.split("."):
        if isinstance(node, list):
            node = {str(index): item for index, item in enumerate(node)}
        node = node.get(name) if isinstance(node, dict) else None
    return node


def origin(unresolved: dict[str, Any], key: str) -> str:
    """The key at which the value of `key` is written, behind any `${other.key}` references."""
    seen = {key}
    while isinstance(value := select(unresolved, key), str):
        found = _INTERPOLATION.fullmatch(value)
        if not found or found[1] in seen or found[1].partition(".")[0] not in unresolved:
            break
        seen.add(key := found[1])
    return key


def is_within(key: str, section: str) -> bool:
    """Whether `key` is `section` itself, or lies below it."""
    return f"{key}.".startswith(f"{section}.")


def typed_keys() -> list[str]:
    """The keys that the command line sets."""
    overrides = HydraConfig.get().overrides.task if HydraConfig.initialized() else []
    return [override.lstrip("+").partition("=")[0] for override in overrides]


def written_keys() -> list[str]:
    """The keys that the experiment's file sets, if that file is the user's own."""
    if not HydraConfig.initialized():
        return []
    runtime = HydraConfig.get().runtime
    for source in runtime.config_sources:
        file = Path(source.path, "experiment", f"{runtime.choices.get('experiment')}.yaml")
        if source.schema == "file" and file.is_file():
            if source.provider == "main":
                return []
            return [key for key, _ in leaves(OmegaConf.to_container(OmegaConf.load(file)))]
    return []
