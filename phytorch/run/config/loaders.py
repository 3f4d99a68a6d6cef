"""The functions that read a part or a key of a config from a file. `Builder` has the rules."""

from collections.abc import Callable
from typing import Any

from phytorch.run.inputs.channels import load_channel
from phytorch.run.inputs.profiles import load_profile
from phytorch.run.store.designs import load_design, load_pilots, load_window

LOADERS: dict[str, Callable[..., Any]] = {
    "pilots": load_pilots,
    "window": load_window,
    "channel": load_channel,
    "*.slot_design": load_design,
    "*.profile": load_profile,
}
