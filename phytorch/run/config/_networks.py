"""The networks of a config: which objective trains each, and which are left untrained."""

import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import nn

from phytorch._foreign import foreign_parameters
from phytorch.errors import ParameterError, SetupWarning


@dataclass
class Network:
    """A node of the config that brought weights of its own.

    Attributes:
        module: what it built.
        parameters: its trainable parameters, without those that came with its arguments.
        loaded: whether they were read from a file.
    """

    module: nn.Module
    parameters: list[nn.Parameter]
    loaded: bool

    def within(self, *modules: nn.Module) -> bool:
        """Whether any of the modules has any of its parameters."""
        own = set(map(id, self.parameters))
        return any(id(p) in own for module in modules for p in module.parameters())


def new_network(key: str, built: Any, known: dict[str, Network], loaded: bool) -> Network | None:
    """What was built at `key`, if it has trainable layers that no `known` network has."""
    if not isinstance(built, nn.Module):
        return None
    if any(map(nn.parameter.is_lazy, built.parameters())):
        remedy = "a lazy layer has no weights to seed, train or load; give it its input size"
        raise ParameterError(key, type(built).__name__, remedy)
    taken = {id(p) for other, x in known.items() if other != key for p in x.parameters}
    own = [p for p in foreign_parameters(built) if id(p) not in taken]
    for inner in known.values() if loaded else ():
        inner.loaded |= inner.within(built)
    return Network(built, own, loaded) if own else None


def warn_of_untrained(key: str, network: Network) -> None:
    """Warn that a curve uses the network at `key` with its initial weights."""
    size = sum(p.numel() for p in network.parameters)
    message = (
        f"{key} is untrained: curves use its {size:,} weights as {type(network.module).__name__} "
        f"made them. Make it a top-level part that a loss under design also uses, or load "
        f"weights with +{key}.weights=FILE. If they are meant so, set requires_grad_(False)."
    )
    warnings.warn(message, SetupWarning, stacklevel=2)


@contextmanager
def seeded(seed: int, *name: int | str, device: torch.device | None = None) -> Iterator[None]:
    """Seed torch's global generators from `seed` and `name`, and restore them afterwards.

    Layers draw their initial weights and their dropout from these generators. That of a GPU is
    seeded too if `device` names one.
    """
    key = [zlib.crc32(str(part).encode()) for part in name]
    value = int(np.random.SeedSequence(seed, spawn_key=key).generate_state(1)[0])
    gpus = [device] if device is not None and device.type == "cuda" else []
    with torch.random.fork_rng(devices=gpus):
        torch.default_generator.manual_seed(value)
        for gpu in gpus:
            with torch.cuda.device(gpu):
                torch.cuda.manual_seed(value)
        yield
