"""The result folder: who may write there, and what must not be overwritten."""

import hashlib
import json
import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import torch
import yaml
from filelock import FileLock, Timeout

from phytorch import __version__
from phytorch.errors import ParameterError
from phytorch.run.config._migration import curve_names, migrated, with_present_targets
from phytorch.run.display._log import log
from phytorch.run.store._new_curves import wiring
from phytorch.run.store._partial import PartialFiles
from phytorch.run.store._progress import Place, Progress, ProgressFile
from phytorch.run.store.files import write_whole
from phytorch.run.store.results import Result, to_csv
from phytorch.run.store.stored import FORMAT_VERSION, read_config

_LIBRARIES = ("torch", "numpy", "scipy", "numba", "hydra-core")
# These keys change no count. Of `device`, only the kind does, which is compared apart.
_FREE = ("out", "record", "plot", "target", "mat", "backend", "device", "mc.batch", "mc.threads")


def identity(config: Mapping[str, Any], inputs: Mapping[str, str], device: torch.device) -> Any:
    """All that decides a run's results, as JSON data. `inputs` are the files that it reads."""
    digests = {name: _digest(Path(path).expanduser()) for name, path in inputs.items()}
    run = {"config": config, "inputs": digests, "device": device.type, "phytorch": __version__}
    gpu = {"gpu": _gpu_model(device)} if device.type == "cuda" else {}
    return _as_json(run | gpu | {"wiring": wiring(config)})


def difference(old: Mapping[str, Any], new: Mapping[str, Any]) -> str | None:
    """The key or file that keeps the identity `new` from continuing `old`, or None."""
    changed = (name for name, digest in old["inputs"].items() if new["inputs"].get(name) != digest)
    kind = "kind of device" if old["device"] != new["device"] else None
    before = migrated(old["config"], new["config"], new.get("wiring"))
    if set(curve_names(old["config"])) <= set(curve_names(new["config"])):
        before["curves"] = new["config"].get("curves")
    return _changed_key(before, with_present_targets(new["config"])) or next(changed, kind)


class ResultFolder:
    """The folder of one run. It refuses another run, and a second process.

    Args:
        path: The folder.
        run: The `identity` of the run.
        new_places: Is given the curves of an earlier run in this folder, and returns where that
            run's simulations are among those of this one. With None, the curves must be the same.

    Attributes:
        progress: What has been counted there, once the folder is claimed.
        partial: The files of the run while it is unfinished.
    """

    def __init__(
        self,
        path: Path,
        run: Mapping[str, Any],
        new_places: Callable[[list[str]], Mapping[Place, Place] | None] | None = None,
    ) -> None:
        self.path, self._run, self._file = path, run, ProgressFile(path)
        self._new_places = new_places
        self.progress, self.partial = Progress(), PartialFiles(path)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Lock the folder and load its progress, which is saved again however the run ends."""
        self._load()  # a refusal must come before the lock, which would leave its file here
        self.path.mkdir(parents=True, exist_ok=True)
        with self._locked():
            earlier, self.progress = self._load()
            if earlier:
                self._renumber(curve_names(earlier["config"]))
            if self.progress.begun and (old := earlier.get("phytorch", __version__)) != __version__:
                log.warning(f"the draws so far were counted by phytorch {old}, not {__version__}")
            gpu = self._run.get("gpu")
            if self.progress.begun and (old := earlier.get("gpu", gpu)) != gpu:
                log.warning(
                    f"the draws so far were made on {old}, not on {gpu}: the results are valid, "
                    f"but may differ from those of an unbroken run"
                )
            self._file.save(self._run, self.progress)
            try:
                yield
            except BaseException as error:
                with suppress(OSError):  # the last checkpoint stays whole, and the cause is told
                    if isinstance(error, Exception) and not self.progress.begun:
                        self._file.path.unlink()  # leaves the folder to a corrected config
                        self.partial.remove()
                    else:
                        self._file.save(self._run, self.progress)
                raise

    def checkpoint(self, now: bool = False) -> bool:
        """Save the progress `now`, or if the last save is seconds old. Return whether it did."""
        if due := now or self._file.due:
            self._file.save(self._run, self.progress)
        return due

    def save_partial(
        self, results: Sequence[Result], device: torch.device, notes: Mapping[str, Any]
    ) -> list[Result]:
        """As `finish`, but into the partial files. Returns their rows; see `PartialFiles.save`."""
        marked = {**notes, "partial": True}
        return self.partial.save(results, lambda: self._config_file(device, marked))

    def finish(
        self, results: Sequence[Result], device: torch.device, notes: Mapping[str, Any]
    ) -> None:
        """Write `results.csv` and `config.yaml`, and delete the partial files.

        Args:
            results: All results of the run.
            device: Where they were computed.
            notes: Further entries for the `record` in `config.yaml`.
        """
        self._file.save(self._run, self.progress)
        write_whole(self.path / "config.yaml", self._config_file(device, notes))
        write_whole(self.path / "results.csv", to_csv(results).encode())
        self.partial.remove()

    def _config_file(self, device: torch.device, notes: Mapping[str, Any]) -> bytes:
        record = {
            "format_version": FORMAT_VERSION,
            "device": str(device),
            "device_name": self._run.get("gpu", platform.machine()),
            "versions": {
                "phytorch": __version__,
                "python": platform.python_version(),
                **{name: version(name) for name in _LIBRARIES},
            },
            "inputs": self._run["inputs"],
            "wiring": self._run.get("wiring"),
            **notes,
        }
        return yaml.safe_dump({**self._run["config"], "record": record}, sort_keys=False).encode()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """The system drops this lock when the process ends, also by `kill -9`."""
        lock = FileLock(self.path / ".lock")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise self._refusal("another process is running there; wait for it, or") from None
        except NotImplementedError:
            message = f"{self.path} is on a file system without locks: start no second run there"
            log.warning(message)
        try:
            yield
        finally:
            lock.release()

    def _load(self) -> tuple[Mapping[str, Any], Progress]:
        """The identity and the progress of the earlier run here, if this one may continue it."""
        stored, config = self._file.load(), read_config(self.path)
        finished = (self.path / "results.csv").exists()
        if config is None and (finished or (self.path / "config.yaml").exists()):
            raise self._refusal("it holds files of another program;")
        if stored is None and self.partial.table.exists():
            config = read_config(self.path, partial=True)
        elif not finished:
            config = None
        if stored is None and config is not None:  # results whose checkpoint has been deleted
            record = config["record"]
            old = {"config": config, "inputs": record["inputs"], "device": record["device"]}
            stored = _as_json(old | {"device": torch.device(old["device"]).type}), Progress()
        if stored is not None and (key := difference(stored[0], self._run)):
            raise self._refusal(f"it holds a run with another {key};")
        return ({}, Progress()) if stored is None else stored

    def _renumber(self, old_curves: list[str]) -> None:
        """Counts are kept by number, and a new curve may have a link that comes before theirs."""
        if old_curves == (curves := curve_names(self._run["config"])):
            return
        if self._new_places is None:
            raise self._refusal("it holds a run with other curves;")
        if (places := self._new_places(old_curves)) is None:
            raise self._refusal("a new curve brings a key to sweep, which the run there lacks;")
        self.progress.move(places)
        if gained := [name for name in curves if name not in old_curves]:
            log.info(f"new in this folder, and counted from the start: {', '.join(gained)}")

    def _refusal(self, reason: str) -> ParameterError:
        return ParameterError("out", self.path, f"{reason} choose a new folder")


def _gpu_model(device: torch.device) -> str:
    """CUDA divides a draw among its multiprocessors, so their number decides what a seed gives."""
    properties = torch.cuda.get_device_properties(device)
    return f"{properties.name} ({properties.multi_processor_count} multiprocessors)"


def _as_json(value: Any) -> Any:
    return json.loads(json.dumps(value, default=str))


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _changed_key(old: Any, new: Any, key: str = "") -> str | None:
    """The first dotted key at which two configs differ. A larger `mc.blocks` is no difference."""
    if key in _FREE:
        return None
    if isinstance(old, dict) and isinstance(new, dict):
        prefix = f"{key}." if key else ""
        found = (_changed_key(old.get(k), new.get(k), f"{prefix}{k}") for k in {**new, **old})
        return next(filter(None, found), None)
    numbers = isinstance(old, int | float) and isinstance(new, int | float)
    return None if old == new or (key == "mc.blocks" and numbers and new > old) else key
