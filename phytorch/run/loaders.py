"""The parts and keys of a config that can come from a file; :class:`Builder` has the rules."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from phytorch import _checks as check
from phytorch.channel import GivenTaps
from phytorch.errors import SetupWarning
from phytorch.run.designs import load_pilots, load_window
from phytorch.run.inputs._reading import Malformed, reading
from phytorch.run.inputs.profiles import load_profile
from phytorch.run.inputs.taps import MOST_BYTES, load_taps

_STATIC = "[realisations, 1, taps]"
# The settings of a sweep share one copy of the taps.
_in_use: WeakValueDictionary[tuple[Any, ...], GivenTaps] = WeakValueDictionary()


def load_channel(file: str | Path, variable: str | None = None, n: int | None = None) -> GivenTaps:
    """The taps in a file as a channel, if they make sense as one for blocks of ``n`` samples."""
    n = None if n is None else check.integer("n", n, 1)
    axes = f"give [time, taps], or static channels as {_STATIC}"
    with reading(file, MOST_BYTES) as path:
        state = path.stat()
        key = (str(file), str(variable), state.st_ino, state.st_size, state.st_ctime_ns)
        channel = _in_use.get(key)
        taps = load_taps(file, variable) if channel is None else channel.taps
        if n is not None and taps.shape[-1] > n:
            remedy = f"its {taps.shape[-1]} taps are more than a block of n={n} holds; {axes}"
            raise Malformed(f"shape {list(taps.shape)}", remedy)
        if channel is None:
            with check.renamed(taps="file"):
                channel = _in_use[key] = GivenTaps(taps, str(file))
    if channel.doppler > 0.45:
        message = f"{file}: its taps change at random from each sample to the next; if they are"
        warnings.warn(f"{message} static channels, save them as {_STATIC}", SetupWarning, 2)
    elif channel.white_share > 1e-4:
        message = (
            f"{file}: {channel.white_share:.2%} of the power changes from sample to sample, like "
            "noise. It is applied, and no estimator can follow it; smooth the taps over time."
        )
        warnings.warn(message, SetupWarning, stacklevel=2)
    return channel


LOADERS: dict[str, Callable[..., Any]] = {
    "pilots": load_pilots,
    "window": load_window,
    "channel": load_channel,
    "*.profile": load_profile,
}
