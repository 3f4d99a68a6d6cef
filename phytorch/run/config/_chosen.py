"""The config keys that a user chose, as opposed to the defaults that came with an experiment."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf


def typed_keys() -> list[str]:
    """Those of the command line."""
    overrides = HydraConfig.get().overrides.task if HydraConfig.initialized() else []
    return [override.lstrip("+").partition("=")[0] for override in overrides]


def written_keys() -> list[str]:
    """Those of the experiment's file, if that is the user's own."""
    if not HydraConfig.initialized():
        return []
    runtime = HydraConfig.get().runtime
    for source in runtime.config_sources:
        file = Path(source.path, "experiment", f"{runtime.choices.get('experiment')}.yaml")
        if source.schema == "file" and file.is_file():
            shipped = source.provider == "main"
            return (
                [] if shipped else list(dict(leaves(OmegaConf.to_container(OmegaConf.load(file)))))
            )
    return []


def leaves(node: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of a config with its dotted key. A list of plain values is one value."""
    if isinstance(node, list) and any(isinstance(item, dict) for item in node):
        node = dict(enumerate(node))
    if isinstance(node, dict):
        for name, value in node.items():
            yield from leaves(value, f"{key}.{name}" if key else str(name))
    else:
        yield key, node
