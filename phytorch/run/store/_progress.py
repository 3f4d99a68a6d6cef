"""The checkpoint of a run's simulations. docs/reference/formats.md gives the format."""

import hashlib
import json
import math
import time
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from phytorch.errors import ParameterError
from phytorch.run.monte_carlo._counts import Counts
from phytorch.run.store.files import write_whole

FORMAT, FORMAT_VERSION = "phytorch-progress", 1
_SECONDS = 2.0  # between two checkpoints
_WORK_PER_SAVE = 20  # a slow disk gets fewer checkpoints

Place = tuple[int, int]  # names a simulation by the numbers of its setting and of its link


class Progress:
    """The counts of each simulation, by the number of its setting and of its link."""

    def __init__(self, stored: Mapping[str, Any] | None = None) -> None:
        self._counts: dict[str, Counts] = defaultdict(Counts)
        self._counts.update({key: Counts.from_json(x) for key, x in (stored or {}).items()})

    def counts(self, setting: int, link: int) -> Counts:
        return self._counts[f"{setting}/{link}"]

    def move(self, places: Mapping[Place, Place]) -> None:
        """Move the counts of each simulation from its old place to its new one."""
        moved = {f"{a}/{b}": self.counts(*old) for old, (a, b) in places.items()}
        self._counts = defaultdict(Counts, moved)

    @property
    def begun(self) -> bool:
        """Whether any draw has been counted."""
        return any(counts.draws() for counts in self._counts.values())

    def to_json(self) -> dict[str, Any]:
        return {key: counts.to_json() for key, counts in self._counts.items()}


class ProgressFile:
    """`checkpoints/progress.json` in the folder `out`."""

    def __init__(self, out: Path) -> None:
        self._out, self.path = out, out / "checkpoints" / "progress.json"
        self._due = -math.inf

    @property
    def due(self) -> bool:
        """Whether the last save is a few seconds old."""
        return time.monotonic() >= self._due

    def save(self, run: Mapping[str, Any], progress: Progress) -> None:
        """Write the progress, together with the identity of its `run`."""
        start = time.monotonic()
        content = {"run": run, "simulations": progress.to_json()}
        header = {"format": FORMAT, "version": FORMAT_VERSION, "sha256": _digest(content)}
        write_whole(self.path, json.dumps(header | content).encode())
        self._due = start + max(_SECONDS, _WORK_PER_SAVE * (time.monotonic() - start))

    def load(self) -> tuple[dict[str, Any], Progress] | None:
        """What `save` was given, or None if there is no file."""
        if not self.path.exists():
            return None
        try:
            stored = json.loads(self.path.read_bytes())
            if (stored["format"], stored["version"]) == (FORMAT, FORMAT_VERSION):
                content = {key: stored[key] for key in ("run", "simulations")}
                if stored["sha256"] == _digest(content):
                    return content["run"], Progress(content["simulations"])
            elif stored["format"] == FORMAT and stored["version"] > FORMAT_VERSION:
                remedy = f"its checkpoint has format version {stored['version']}; upgrade phytorch"
                raise ParameterError("out", self._out, remedy)
        except ParameterError:
            raise
        except (ValueError, LookupError, TypeError, RecursionError):
            pass
        remedy = f"{self.path} is damaged; restore it, or delete it to count from the start"
        raise ParameterError("out", self._out, remedy)


def _digest(content: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()
