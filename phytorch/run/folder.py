"""The result folder: what is written there, and what must not be overwritten."""

import hashlib
import logging
import platform
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import torch
import yaml

from phytorch import __version__
from phytorch.errors import ParameterError
from phytorch.run.files import write_whole
from phytorch.run.results import Result, to_csv

FORMAT_VERSION = 1
_LIBRARIES = ("torch", "numpy", "scipy", "numba", "hydra-core")


class ResultFolder:
    """A folder that belongs to one config. Making the object checks that, and writes nothing.

    The same config may run there again, also with more blocks, while the ``inputs`` that it reads
    stay the same.
    """

    def __init__(self, path: Path, config: dict[str, Any], inputs: Sequence[str] = ()) -> None:
        self.path, self._config = path, config
        self._inputs = {name: _digest(Path(name).expanduser()) for name in inputs}
        finished = (path / "results.csv").exists()
        stored = self._stored_config()
        if stored is None and (finished or (path / "config.yaml").exists()):
            raise ParameterError(
                "out", path, "it holds files of another program; choose a new folder"
            )
        if stored is None or not finished:
            return
        changed = [
            k for k, v in stored["record"].get("inputs", {}).items() if self._inputs.get(k) != v
        ]
        if key := _difference(stored, config) or next(iter(changed), None):
            remedy = f"it holds the results of a run with another {key}; choose a new folder"
            raise ParameterError("out", path, remedy)

    @contextmanager
    def logging(self, logger: logging.Logger) -> Iterator[None]:
        """Copy the logger's messages to ``run.log``."""
        self.path.mkdir(parents=True, exist_ok=True)
        handler = logging.FileHandler(self.path / "run.log", encoding="utf-8")
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
        logger.addHandler(handler)
        try:
            yield
        finally:
            logger.removeHandler(handler)
            handler.close()

    def save(
        self, results: Sequence[Result], device: torch.device, built: list[dict[str, str]]
    ) -> None:
        """Write ``results.csv``, and ``config.yaml`` with a record of how they came about."""
        record = {
            "format_version": FORMAT_VERSION,
            "device": str(device),
            "device_name": torch.cuda.get_device_name(device)
            if device.type == "cuda"
            else platform.machine(),
            "versions": {
                "phytorch": __version__,
                "python": platform.python_version(),
                **{name: version(name) for name in _LIBRARIES},
            },
            "built": built,
            "inputs": self._inputs,
        }
        self._write(
            "config.yaml", yaml.safe_dump({**self._config, "record": record}, sort_keys=False)
        )
        self._write("results.csv", to_csv(results))

    def _write(self, name: str, text: str) -> None:
        write_whole(self.path / name, text.encode())

    def _stored_config(self) -> dict[str, Any] | None:
        try:
            stored = yaml.safe_load((self.path / "config.yaml").read_text(encoding="utf-8"))
        except (OSError, ValueError, yaml.YAMLError):
            return None
        return (
            stored if isinstance(stored, dict) and isinstance(stored.get("record"), dict) else None
        )


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _difference(old: Any, new: Any, key: str = "") -> str | None:
    """The first key whose change would replace results by other ones."""
    if key in ("out", "record", "mc.batch", "plot"):
        return None
    if isinstance(old, dict) and isinstance(new, dict):
        prefix = f"{key}." if key else ""
        found = (_difference(old.get(k), new.get(k), f"{prefix}{k}") for k in {**new, **old})
        return next(filter(None, found), None)
    extends = key == "mc.blocks" and isinstance(old, int | float) and new >= old
    return None if old == new or extends else key
