"""SigMF's sample formats, and how to recognise one from a file's bytes."""

import re

import numpy as np
from sigmf.sigmffile import dtype_info

from phytorch.errors import ParameterError

USUAL = ("ci8", "cu8", "ci16_le", "cf32_le")
LARGEST = 1e12  # no radio's sample comes near
_NAMES = re.compile(r"c[iu]8(_[lb]e)?|c(f64|f32|[iu]32|[iu]16)_[lb]e")


def component_type(name: object) -> np.dtype:
    """The type of I and of Q in a format such as `ci16_le`."""
    if not isinstance(name, str) or not _NAMES.fullmatch(name):
        real = "these are real samples, and I and Q are needed; " * str(name).startswith("r")
        remedy = f"{real}choose from {', '.join(USUAL)}, or another of SigMF's complex formats"
        raise ParameterError("format", name, remedy)
    return dtype_info(name)["component_dtype"]


def to_floats(components: np.ndarray) -> np.ndarray:
    """The values in single precision. An integer type's range is scaled to that from −1 to 1."""
    with np.errstate(all="ignore"):
        values = components.astype(np.float32)
    if components.dtype.kind == "f":
        return values
    half = 2.0 ** (8 * components.itemsize - 1)
    return values / half - (components.dtype.kind == "u")


def from_floats(values: np.ndarray, kind: np.dtype) -> np.ndarray:
    """The inverse of `to_floats`, for values within that range."""
    if kind.kind != "f":
        values = np.round((values + (kind.kind == "u")) * 2.0 ** (8 * kind.itemsize - 1))
    return values.astype(kind)


def likely_format(data: bytes) -> str | None:
    """The format in which the bytes look like a radio's signal, or None if that is in doubt."""
    data = data[: len(data) // 16 * 16]
    if len(data) < 4096 or not (np.frombuffer(data, "<u4") << 1).any():  # zeros may have a sign
        return None
    for name in ("cf32_le", "cf64_le", "cf32_be"):
        with np.errstate(all="ignore"):
            sizes = np.abs(np.frombuffer(data, component_type(name)))
            sizes = np.log10(sizes[sizes != 0])
            moderate = (abs(sizes) < 20).mean() > 0.99
            if moderate and np.ptp(np.nanquantile(sizes, [0.25, 0.75])) < 1.5:
                return name
    # Bytes that are read with the wrong sign wrap around, and so spread more widely.
    signed, unsigned = (
        to_floats(np.frombuffer(data, kind)).reshape(-1, 2).std(0) for kind in ("i1", "u1")
    )
    even, odd = lanes = np.minimum(signed, unsigned)
    if not lanes.all():
        return None
    # Of two bytes, the low one fills its range, or else the high one is little more than a sign.
    if lanes.min() < (0.7 if lanes.max() > 0.54 else 0.1) * lanes.max():
        return "ci16_le" if odd < even else "ci16_be"
    alike, spreads = lanes.min() > 0.85 * lanes.max(), (signed.sum(), unsigned.sum())
    if alike and min(spreads) < 0.6 * max(spreads):
        return "ci8" if signed.sum() < unsigned.sum() else "cu8"
    return None
