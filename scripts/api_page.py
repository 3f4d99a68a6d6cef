"""Print the list of public classes and functions."""

import importlib
import inspect
import pkgutil
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import phytorch

ROOT = Path(__file__).parents[1]
PACKAGES = (
    *("block", "errors", "linalg", "modem", "waveform", "channel", "bem", "sync"),
    *("estimation", "equalization", "theory", "design", "links", "interop"),
)
# Modules that are namespaces of their own. Of the others, only what a config or the manual names.
WHOLE = r"phytorch\.(block|errors|channel\.emissions|links\.curves\.\w+)"
# The rest of `run` serves the two commands, and is no part of the interface.
OF_RUN = {
    "monte_carlo": ("simulate", "MonteCarlo"),
    "curves": ("tabulate",),
    "ranks": ("Ranks", "join"),
    "training": ("train", "Training", "Outcome"),
    "results": ("Result", "to_csv", "by_metric"),
    "stored": ("load_run", "load_results", "Run"),
    "merging": ("merge",),
    "targets": ("crossings", "Crossing"),
    "plots": ("metric_figure",),
    "pictures": ("design_figures",),
    "designs": ("load_design", "save_design"),
    "profile_files": ("load_profile",),
    "tap_files": ("load_taps",),
    "capture.recording": ("Recording", "save_recording"),
    "capture.lte": ("capture_channel",),
    "matlab": ("save_results_mat", "save_design_mat"),
}
HEAD = """# API reference

What is listed here is public, and stays as it is in later releases. `make api` writes this page
from the docstrings. It also writes them whole, with equations, shapes and examples, as HTML under
`build/api`; `help(name)` shows the same.
"""


def page() -> str:
    """The whole text."""
    lines, seen = [HEAD], set()
    for module, names in _modules():
        items = [getattr(module, name) for name in names]
        items = [
            x for x in items if (inspect.isclass(x) or inspect.isfunction(x)) and x not in seen
        ]
        seen.update(items)
        if items:
            lines += [f"## `{module.__name__}`", "", _summary(module), "", *map(_entry, items), ""]
    return "\n".join(lines)


def _modules() -> Iterator[tuple[Any, Any]]:
    """Each package's own namespace, and then those of its modules that add to it."""
    files = [*ROOT.glob("conf/**/*.yaml"), ROOT / "docs/reference/methods.md"]
    named = " ".join(file.read_text(encoding="utf-8") for file in files)
    for name in PACKAGES:
        package = importlib.import_module(f"{phytorch.__name__}.{name}")
        below = pkgutil.walk_packages(getattr(package, "__path__", []), f"{package.__name__}.")
        found = [importlib.import_module(m.name) for m in below if "._" not in m.name]
        for module in [package, *found]:
            own = (k for k, x in vars(module).items() if _is_own(module, k, x))
            if not re.fullmatch(WHOLE, module.__name__):
                short = module.__name__.removeprefix("phytorch.")
                own = (k for k in own if re.search(rf"\b{short}\.{k}\b", named))
            yield module, getattr(module, "__all__", sorted(own))
    for name, names in OF_RUN.items():
        yield importlib.import_module(f"phytorch.run.{name}"), names


def _is_own(module: Any, name: str, item: Any) -> bool:
    return not name.startswith("_") and getattr(item, "__module__", None) == module.__name__


def _entry(item: Any) -> str:
    try:
        parameters = ", ".join(inspect.signature(item).parameters)
    except ValueError:  # a plain exception
        parameters = ""
    source = item.__module__.replace(".", "/")
    return f"- [`{item.__name__}`](../../{source}.py)`({parameters})`  \n  {_summary(item)}"


def _summary(item: Any) -> str:
    if not item.__doc__:
        raise SystemExit(f"{item.__name__} has no docstring")
    text = " ".join(inspect.cleandoc(item.__doc__).partition("\n\n")[0].split())
    return re.sub(r":\w+:`", "`", text).replace("``", "`")


if __name__ == "__main__":
    print(page(), end="")
