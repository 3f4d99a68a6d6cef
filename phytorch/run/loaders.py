"""The parts of a config that can come from a file."""

from collections.abc import Callable
from typing import Any

from phytorch.run.designs import load_pilots, load_window

LOADERS: dict[str, Callable[..., Any]] = {"pilots": load_pilots, "window": load_window}
