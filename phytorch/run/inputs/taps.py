"""Arrays of taps in NumPy, MATLAB and HDF5 files."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.run.inputs import _variables
from phytorch.run.inputs._arrays import arrays
from phytorch.run.inputs._layout import as_taps
from phytorch.run.inputs._reading import Malformed, reading
from phytorch.run.inputs._variables import place_of
from phytorch.run.store.files import write_whole

__all__ = ["MOST_BYTES", "MOST_VALUES", "load_taps", "save_channel"]

MOST_BYTES, MOST_VALUES = 2**31, _variables.MOST_VALUES
FORMAT, VERSION = "phytorch-channel", 1
AXES = ("record", "rx", "tx", "time", "delay")


def load_taps(file: str | Path, variable: str | None = None) -> Tensor:
    """Read an array of channel taps as it was saved, without any conversion of rates.

    Give the result to `GivenTaps` if the taps already lie on the link's samples. Otherwise use
    `load_channel`. Nothing in the file is unpickled.

    Args:
        file: A `.npy`, `.npz`, `.mat` or HDF5 file of at most 2 GiB.
        variable: The array to read, with at most 2²⁶ values. None takes the only one, apart from
            scalars and text.

    Returns:
        The complex taps: `[taps]`, `[time, taps]` or `[realisations, time, taps]`. A MATLAB row or
        column gives `[taps]`.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     np.save(f"{folder}/taps.npy", np.ones((100, 3)))
        ...     taps = load_taps(f"{folder}/taps.npy")
        >>> taps.shape, taps.dtype
        (torch.Size([100, 3]), torch.complex128)
    """
    with reading(file, MOST_BYTES) as path, arrays(path) as variables:
        name = variables.choose(variable)
        values = variables.read(name)
        if not 1 <= values.ndim <= 3:
            remedy = "give [taps], [time, taps] or [realisations, time, taps]"
            raise Malformed(place_of(name), f"its shape is {list(values.shape)}; {remedy}")
        if variables.matlab and values.ndim == 2 and 1 in values.shape:
            values = values.ravel()
        return torch.from_numpy(as_taps(values, place_of(name)))


def save_channel(
    path: str | Path,
    taps: Tensor | np.ndarray,
    axes: Sequence[str],
    snapshot_rate_hz: float,
    delay_step_ns: float,
    carrier_hz: float | None = None,
    first_delay_ns: float | None = None,
) -> None:
    """Write taps together with their axes and rates, so that `channel.file` needs no further key.

    Args:
        path: The `.npz` file. An existing one is replaced in one step.
        taps: The complex taps at any scale, in the shape that `axes` describes.
        axes: A name for each of their axes, in any order: `delay`, and any of `record`, `rx`, `tx`
            and `time`.
        snapshot_rate_hz: The number of steps along `time` in a second.
        delay_step_ns: The delay from one tap to the next.
        carrier_hz: The frequency at which the channel was measured. None leaves it out.
        first_delay_ns: The delay of tap 0, which may be negative. None means 0.

    Examples:
        ```python
        save_channel("drive.npz", taps, ["time", "delay"], snapshot_rate_hz=1e4, delay_step_ns=50)
        ```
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
