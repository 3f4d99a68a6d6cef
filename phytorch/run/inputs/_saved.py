"""What a file and the keys beside it say of a channel, in physical units."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.run.inputs import _layout, _text
from phytorch.run.inputs._arrays import arrays, holds_arrays, is_workbook
from phytorch.run.inputs._entries import Entry, joined
from phytorch.run.inputs._grid import DELAYS, GridReader, SavedChannel
from phytorch.run.inputs._matrix import matrix
from phytorch.run.inputs._reading import Malformed
from phytorch.run.inputs._sheets import sheet_text
from phytorch.run.inputs._variables import Variables, place_of
from phytorch.run.inputs.taps import FORMAT, VERSION

_MOST_TEXT = 2**26
# The gains of the channel models that have a layout of their own. Their delays are in seconds.
_SIONNA = ["record", "record", "rx", "record", "tx", "path", "time"]
_MATLAB = ["time", "path", "tx", "rx"]


def read_saved(path: Path, keys: Mapping[str, Any]) -> SavedChannel:
    """The file's channel. `keys` are the arguments of `load_channel`."""
    with _opened(path, dict(keys)) as (variables, keys):
        name, values = _values(variables, keys)
        saved = SavedChannel(
            values, ", ".join(filter(None, [place_of(name), f"shape {[*values.shape]}"]))
        )
        model = _model(variables, name, values)
        stated = keys["axes"] if keys["axes"] is not None else variables.words("axes") or model
        if stated is None:
            values, axes = _usual_axes(saved, variables.matlab, keys)
        else:
            axes = _layout.axis_names(stated)
            values = _layout.fitted(values, axes, variables.matlab, place_of(name))
        saved.gains = _layout.as_taps(_layout.arranged(values, axes, saved.place), saved.place)
        reader = GridReader(variables, keys, saved)
        if "frequency" in axes or "fft" in axes:
            reader.frequencies("fft" in axes)
        else:
            reader.delays(values.shape, axes, in_seconds=model is not None)
        reader.times(needed=model is not None or "delay" not in axes)
        saved.first_delay_ns = reader.number("first_delay_ns", signed=True) or 0.0
    return saved


@contextmanager
def _opened(path: Path, keys: dict[str, Any]) -> Iterator[tuple[Variables, dict[str, Any]]]:
    """The file's arrays, and the keys with what the header of a text adds to them."""
    if holds_arrays(path):
        with arrays(path) as variables:
            yield variables, keys
        return
    mark = keys["decimal"] and _text.MARKS[check.choice("decimal", keys["decimal"], _text.MARKS)]
    if path.stat().st_size > _MOST_TEXT:
        raise Malformed("", f"a text may have {_MOST_TEXT:,} bytes; save it by numpy.save")
    if is_workbook(path):
        text, mark = sheet_text(path, keys["variable"], bool), "."
        keys["variable"] = None
    else:
        text = _text.decode(path.read_bytes())
    values, parts, paired = matrix(text, mark, str(keys["file"]))
    keys["complex_parts"] = keys["complex_parts"] or parts
    paired = np.isrealobj(values) and (paired or values.shape[1] % 2 == 0)
    if paired and keys["complex_parts"] is None and "part" not in str(keys["axes"]):
        raise Malformed(
            f"shape {list(values.shape)}",
            "its columns may be real and imaginary parts; set channel.complex_parts to halves "
            "(all real parts first), pairs (real, imaginary, real, …) or none",
        )
    # Like MATLAB, a text cannot tell a vector from a matrix of one column.
    yield Variables({"": Entry(values.shape, lambda: values)}, matlab=True), keys


def _values(variables: Variables, keys: Mapping[str, Any]) -> tuple[str, np.ndarray]:
    variable = keys["variable"]
    if variables.words("format") == [FORMAT]:
        version = variables.number(variables.find("version", "its format"))
        if version != VERSION:
            remedy = f"this phytorch reads version {VERSION}; update it"
            raise Malformed("", f"it has version {version:g} of its format, and {remedy}")
        variable = variable or "taps"
    if isinstance(variable, list | tuple):
        names = [variables.choose(name) for name in variable]
        parts = [variables.read(name) for name in names]
        if len(parts) != 2 or parts[0].shape != parts[1].shape or any(map(np.iscomplexobj, parts)):
            remedy = "name one array, or its real and imaginary parts, which have one shape"
            raise ParameterError("variable", variable, remedy)
        return names[0], joined(*parts)
    models = variables.named("pathgains")
    beside = [*variables.named(f"{DELAYS}|sampletimes"), str(keys["delays"])]
    if variable is None and len(models) == 1:
        variable = models[0]
    others = [k for k, entry in variables.entries.items() if entry.read and k not in beside]
    name = variables.choose(variable, tuple(beside) if others else ())
    values = np.atleast_1d(variables.read(name))
    return name, _layout.with_parts_joined(values, keys["complex_parts"], place_of(name))


def _model(variables: Variables, name: str, values: np.ndarray) -> list[str] | None:
    """The axes of path gains, if they have the names that Sionna or MATLAB gives them."""
    if name in variables.named("a") and variables.named("tau") and values.ndim in (6, 7):
        return _SIONNA[-values.ndim :]
    if name in variables.named("pathgains") and variables.matlab and values.ndim <= 4:
        return _MATLAB
    return None


def _usual_axes(
    saved: SavedChannel, matlab: bool, keys: Mapping[str, Any]
) -> tuple[np.ndarray, list[str]]:
    values = saved.gains
    values = values.ravel() if matlab and values.ndim == 2 and 1 in values.shape else values
    across = "delay" if keys["frequency_step_hz"] is None else "frequency"
    axes = ["record", "time", across][-values.ndim :]
    stated = ("snapshot_rate_hz", "snapshot_distance_m", "delay_step_ns")
    own_grid = any(keys[key] is not None for key in stated) and across == "delay"
    suspect = (own_grid or values.shape[-1] > 2048) and values.any()
    if values.ndim > 3 or (suspect and across == "delay" and _layout.looks_transposed(values)):
        remedy = "set channel.axes, as in [delay,time] or [record,rx,tx,time,delay]"
        raise Malformed(saved.place, f"its axes do not seem to be [{', '.join(axes)}]; {remedy}")
    saved.assumed_axes = axes if values.ndim > 1 else None
    return values, axes
