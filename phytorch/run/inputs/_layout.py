"""What the axes of a file's array mean."""

import re
from collections.abc import Sequence

import numpy as np

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.run.inputs._entries import joined
from phytorch.run.inputs._reading import Malformed

PARTS = ("none", "halves", "pairs")
# An array has one of these, and it comes last once the array is arranged.
ACROSS = ("delay", "path", "frequency", "fft")
_ORDER = ("record", "rx", "tx", "time", *ACROSS, "part")


def axis_names(axes: str | Sequence[str]) -> list[str]:
    """The names in a list, or in a text such as `delay,time`."""
    names = [check.choice("axes", x, _ORDER) for x in re.findall(r"\w+", str(axes).lower())]
    if sum(map(names.count, ACROSS)) != 1 or max(map(names.count, ("time", "part"))) > 1:
        remedy = f"name one of {', '.join(ACROSS)}, and time at most once"
        raise ParameterError("axes", axes, remedy)
    return names


def with_parts_joined(values: np.ndarray, parts: str | None, place: str) -> np.ndarray:
    """Complex numbers from a last axis that holds their `halves` or their `pairs`."""
    if parts is None or check.choice("complex_parts", parts, PARTS) == "none":
        return values
    if np.iscomplexobj(values) or values.shape[-1] % 2:
        found = "it is complex" if np.iscomplexobj(values) else f"it has {values.shape[-1]} columns"
        raise Malformed(place, f"{found}, so it has no {parts}; check channel.complex_parts")
    if parts == "pairs":
        return joined(values[..., ::2], values[..., 1::2])
    return joined(*np.split(values, 2, -1))


def fitted(values: np.ndarray, axes: list[str], matlab: bool, place: str) -> np.ndarray:
    """Reshape `values` to one axis for each name. MATLAB adds and drops axes of size 1 at will."""
    shape = values.shape
    if len(shape) > len(axes):
        shape = tuple(size for size in shape if size > 1) or (1,)
    elif matlab:
        shape += (1,) * (len(axes) - len(shape))
    if len(shape) != len(axes):
        found = f"its shape is {list(values.shape)}, and channel.axes has {len(axes)} names"
        raise Malformed(place, f"{found}; give one for each axis")
    return values.reshape(shape)


def arranged(values: np.ndarray, axes: list[str], place: str) -> np.ndarray:
    """The values as `[record, rx, tx, time, across]`. Axes of the same name are merged."""
    values = values.transpose(sorted(range(len(axes)), key=lambda k: _ORDER.index(axes[k])))
    axes = sorted(axes, key=_ORDER.index)
    if axes[-1] == "part":
        if values.shape[-1] != 2 or np.iscomplexobj(values):
            raise Malformed(place, "its axis part is not two real numbers; check channel.axes")
        values = joined(values[..., 0], values[..., 1])
    sizes = list(zip(axes, values.shape, strict=False))
    shape = [int(np.prod([size for x, size in sizes if x == name])) for name in _ORDER[:4]]
    return values.reshape(*shape, -1)


def delays_like(delays: np.ndarray, shape: Sequence[int], axes: list[str]) -> np.ndarray | None:
    """Delays as `[record, rx, tx, time, paths]` for gains of that shape, or None if they differ.

    They may be the same at all times, on all antennas, or in all records too.
    """
    for shared in (
        ("record", "rx", "tx", "time"),
        ("rx", "tx", "time"),
        ("time",),
        ("rx", "tx"),
        (),
    ):
        pairs = [(x, size) for x, size in zip(axes, shape, strict=True) if x != "part"]
        sizes = [1 if x in shared else size for x, size in pairs]
        if [k for k in sizes if k > 1] == [k for k in delays.shape if k > 1]:
            return arranged(delays.reshape(sizes), [x for x, _ in pairs], "")
    return None


def looks_transposed(values: np.ndarray) -> bool:
    """Whether the power of `[..., time, delay]` has a profile in time rather than in delay."""
    if values.ndim < 2 or values.shape[-2] == 1:
        return False
    powers = np.abs(values.reshape(-1, *values.shape[-2:])[:64]).astype(float) ** 2
    over_time, over_delay = (x.std() / x.mean() for x in (powers.sum((0, 2)), powers.sum((0, 1))))
    return bool(values.shape[-1] > 4 * values.shape[-2] or over_time > max(1.5, 3 * over_delay))


def as_taps(values: np.ndarray, place: str) -> np.ndarray:
    """A complex, contiguous, writable array, in the least precision that holds the values."""
    if not values.any():
        raise Malformed(place, "all taps are 0; give a channel with some power")
    single = np.result_type(values, np.complex64) == np.complex64
    return np.require(values, np.complex64 if single else np.complex128, ["C", "W"])
