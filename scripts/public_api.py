"""Which classes and functions are public. The API reference and its tests both ask here."""

import importlib
import inspect
import pkgutil
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

ROOT = Path(__file__).parents[1]
PACKAGES = (
    *("modem", "waveform", "channel", "estimation", "equalization", "links", "design"),
    *("bem", "theory", "sync", "interop", "linalg", "block", "errors"),
)
# Modules that are namespaces of their own. Of the others, only what a config or the manual names.
WHOLE = r"phytorch\.(block|errors|channel\.emissions|links\.curves\.\w+)"
# The rest of `run` serves the commands.
OF_RUN = {
    "monte_carlo": ("simulate", "MonteCarlo"),
    "monte_carlo.ranks": ("Ranks", "join"),
    "config.curves": ("tabulate",),
    "training": ("train", "Training", "Outcome"),
    "store.results": ("Result", "to_csv", "by_metric"),
    "store.stored": ("load_run", "load_results", "Run"),
    "store.merging": ("merge",),
    "store.designs": ("load_design", "save_design"),
    "store.matlab": ("save_results_mat", "save_design_mat"),
    "store.weights": ("load_weights", "save_weights"),
    "display.targets": ("crossings", "Crossing", "Target"),
    "display.plots": ("metric_figure",),
    "display.pictures": ("design_figures",),
    "inputs.profiles": ("load_profile",),
    "inputs.taps": ("load_taps", "save_channel"),
    "inputs.channels": ("load_channel",),
    "capture.recording": ("Recording", "save_recording"),
    "capture.lte": ("capture_channel",),
}


@cache
def public() -> dict[str, Any]:
    """Each public class and function, once, under the shortest path that imports it."""
    found: dict[Any, str] = {}
    for module, names in _namespaces():
        for name in names:
            item = getattr(module, name)
            if inspect.isclass(item) or inspect.isfunction(inspect.unwrap(item)):
                found.setdefault(item, f"{module.__name__}.{name}")
    return {path: item for item, path in found.items()}


def members(item: type) -> dict[str, Any]:
    """The public methods and properties that a class defines, or takes from a private base."""
    shown = set(public().values())
    owners = [item, *(x for x in item.__mro__[1:] if _is_ours(x) and x not in shown)]
    names = (name for owner in owners for name in vars(owner) if not name.startswith("_"))
    found = {name: inspect.getattr_static(item, name) for name in names}
    return {
        name: member
        for name, member in found.items()
        if isinstance(member, property | classmethod | staticmethod) or inspect.isfunction(member)
    }


def _namespaces() -> Iterator[tuple[ModuleType, Any]]:
    """Each package's own namespace, and then those of its modules that add to it."""
    files = [*ROOT.glob("conf/**/*.yaml"), ROOT / "docs" / "reference" / "methods.md"]
    named = " ".join(file.read_text(encoding="utf-8") for file in files)
    for name in PACKAGES:
        package = importlib.import_module(f"phytorch.{name}")
        below = pkgutil.walk_packages(getattr(package, "__path__", []), f"{package.__name__}.")
        modules = [importlib.import_module(m.name) for m in below if "._" not in m.name]
        for module in [package, *modules]:
            own = (key for key, item in vars(module).items() if _is_own(module, key, item))
            if not re.fullmatch(WHOLE, module.__name__):
                short = module.__name__.removeprefix("phytorch.")
                own = (key for key in own if re.search(rf"\b{short}\.{key}\b", named))
            is_package = module is package or hasattr(module, "__path__")
            yield module, getattr(module, "__all__", sorted(own)) if is_package else sorted(own)
    for name, names in OF_RUN.items():
        yield importlib.import_module(f"phytorch.run.{name}"), names


def _is_own(module: ModuleType, name: str, item: Any) -> bool:
    shown = name in getattr(module, "__all__", [name]) and not name.startswith("_")
    return shown and getattr(item, "__module__", None) == module.__name__


def _is_ours(item: type) -> bool:
    return item.__module__.startswith("phytorch.")
