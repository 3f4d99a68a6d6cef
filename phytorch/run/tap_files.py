"""Taps from .npy, .npz and MATLAB .mat files. docs/own-data.md gives the formats."""

import math
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from phytorch.errors import suggestion
from phytorch.run._arrays import Entry, arrays
from phytorch.run._inputs import Malformed, reading

MOST_BYTES, MOST_VALUES = 2**31, 2**26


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
