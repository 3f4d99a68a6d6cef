"""Checkpoints of a training."""

import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import torch

from phytorch.errors import ParameterError
from phytorch.run.config._migration import changed_hyperparameter
from phytorch.run.store._archive import pack, unpack
from phytorch.run.store.files import write_whole

FORMAT_VERSION = 1
_UNREADABLE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    LookupError,
    TypeError,
    ValueError,
)


class Checkpoint:
    """A file that belongs to one training, which is known by its `config` and its first loss."""

    def __init__(self, path: Path, config: dict[str, Any], first_loss: float) -> None:
        self.path, self._config, self._first_loss = path, config, first_loss

    def save(self, state: dict[str, Any]) -> None:
        """Replace the file by one with these tensors and plain values."""
        header = {"version": FORMAT_VERSION, "config": self._config, "first_loss": self._first_loss}
        write_whole(self.path, pack({**header, "state": state}))

    def load(self, device: torch.device, seeded_layers: bool = False) -> dict[str, Any] | None:
        """The saved state, or None if there is no file. No code in the file is run.

        The first release did not seed layers, so with `seeded_layers` its start may differ.
        """
        if not self.path.exists():
            return None
        try:
            stored = unpack(self.path.read_bytes(), device)
            version, config, loss = stored["version"], stored["config"], stored["first_loss"]
        except _UNREADABLE:
            raise self.refusal("cannot be read") from None
        if version != FORMAT_VERSION:
            raise self.refusal(f"has format version {version}, which a later release wrote")
        if key := changed_hyperparameter(config, self._config):
            raise self.refusal(f"is of a training with another {key}")
        unseeded = seeded_layers and "early_loss" not in stored["state"]
        if not unseeded and not math.isclose(loss, self._first_loss, rel_tol=1e-4, abs_tol=1e-4):
            raise self.refusal("is of a training with another loss, start or kind of device")
        return stored["state"]

    def refusal(self, reason: str) -> ParameterError:
        remedy = (
            f"the checkpoint {self.path.name} {reason}; choose a new folder, or delete the file"
        )
        return ParameterError("out", self.path.parents[1], remedy)
