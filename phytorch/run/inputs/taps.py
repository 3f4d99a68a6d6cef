"""Taps from .npy, .npz and MATLAB .mat files. docs/own-data.md gives the formats."""

import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError, suggestion
from phytorch.run.files import write_whole
from phytorch.run.inputs._arrays import Entry, arrays
from phytorch.run.inputs._reading import Malformed, reading

MOST_BYTES, MOST_VALUES = 2**31, 2**26
FORMAT, VERSION = "phytorch-channel", 1
AXES = ("record", "rx", "tx", "time", "delay")


def load_taps(file: str | Path, variable: str | None = None) -> Tensor:
    """Complex ``[taps]``, ``[time, taps]`` or ``[realisations, time, taps]``, as they were saved.

    Nothing is unpickled. A MATLAB row or column is ``[taps]``.

    Args:
        file: at most 2 GiB, and the array at most 2²⁶ values.
        variable: which array, if there is more than one beside scalars and text.
    """
    with reading(file, MOST_BYTES) as path:
        place = ""
        try:
            with arrays(path) as (entries, matlab):
                name = _choose(entries, variable)
                place = f"variable {name}" if name else ""
                values = _read(entries[name], place)
        except (Malformed, PermissionError):
            raise
        except Exception as error:  # zipfile, zlib, NumPy and HDF5 each have several kinds
            cause = " ".join(str(error).split())[:120]
            raise Malformed(place, f"it is cut short or damaged ({cause}); save it again") from None
        if not (finite := np.isfinite(values)).all():
            index = [int(k) for k in np.unravel_index(finite.argmin(), values.shape)]
            shown = f"({', '.join(str(k + 1) for k in index)})" if matlab else index
            place = f"{place}, index {shown}".removeprefix(", ")
            raise Malformed(place, f"{values[tuple(index)]} is not finite; correct it")
        if not values.any():
            raise Malformed(place, "all taps are 0; give a channel with some power")
    if matlab and values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    single = np.result_type(values, np.complex64) == np.complex64
    dtype = np.complex64 if single else np.complex128
    return torch.from_numpy(np.require(values, dtype, ["C", "W"]))


def save_channel(
    path: str | Path,
    taps: Tensor | np.ndarray,
    axes: Sequence[str],
    snapshot_rate_hz: float,
    delay_step_ns: float,
    carrier_hz: float | None = None,
    first_delay_ns: float | None = None,
) -> None:
    """Write taps with their axes and rates, so that ``channel.file`` needs no further key.

    Args:
        path: of the ``.npz`` file, which is replaced in one step.
        taps: complex, at any scale.
        axes: a name for each of their axes: ``delay``, and any of ``record``, ``rx``, ``tx`` and
            ``time``, in any order.
        snapshot_rate_hz: steps along ``time`` per second.
        delay_step_ns: from one tap to the next.
        carrier_hz: where the channel was measured.
        first_delay_ns: the delay of tap 0, which may be negative; by default 0.
    """
    values = taps.numpy(force=True) if isinstance(taps, Tensor) else np.asarray(taps)
    names = [check.choice("axes", name, AXES) for name in axes]
    if "delay" not in names or not len(set(names)) == len(names) == values.ndim:
        remedy = f"name each axis of {list(values.shape)} once, and one of them delay"
        raise ParameterError("axes", names, remedy)
    if values.dtype.kind not in "iufc" or not np.isfinite(values).all() or not values.any():
        raise ParameterError("taps", "…", "give finite numbers that are not all zero")
    content: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "taps": values.astype(np.result_type(values, np.complex64), copy=False),
        "axes": np.array(names),
        "snapshot_rate_hz": check.positive("snapshot_rate_hz", snapshot_rate_hz),
        "delay_step_ns": check.positive("delay_step_ns", delay_step_ns),
    }
    if carrier_hz is not None:
        content["carrier_hz"] = check.positive("carrier_hz", carrier_hz)
    if first_delay_ns is not None:
        content["first_delay_ns"] = check.number("first_delay_ns", first_delay_ns)
    np.savez(archive := io.BytesIO(), **content)
    write_whole(Path(path), archive.getvalue())


def _choose(entries: dict[str, Entry], variable: str | None) -> str:
    if variable is not None:
        if str(variable) not in entries:
            remedy = suggestion(str(variable), [name for name in entries if name][:100])
            raise Malformed("", f"it has no variable {variable}; for channel.variable, {remedy}")
        return str(variable)
    # A sample rate or a title beside the taps leaves no doubt; a struct may hold others.
    names = [k for k, e in entries.items() if math.prod(e.shape) > 1 or (e.shape and not e.read)]
    names = names or list(entries)
    if not names:
        raise Malformed("", "it holds no array; save the taps by numpy.save or MATLAB's save")
    if len(names) > 1:
        listed = ", ".join(f"{name} {list(entries[name].shape)}" for name in names[:10])
        raise Malformed("", f"it holds {listed}{', …' * (len(names) > 10)}; set channel.variable")
    return names[0]


def _read(entry: Entry, place: str) -> np.ndarray:
    if entry.read is None:
        remedy = "save a plain array of numbers: objects, structs, cells and text are not read"
        raise Malformed(place, remedy)
    shape = list(entry.shape)
    if not 1 <= len(shape) <= 3 or min(shape) < 1:
        remedy = "give [taps], [time, taps] or [realisations, time, taps]"
        raise Malformed(place, f"its shape is {shape}; {remedy}")
    if math.prod(shape) > MOST_VALUES:
        raise Malformed(place, f"its shape {shape} is over {MOST_VALUES:,} values; save fewer")
    return entry.read()
