"""A reader of MATLAB's formats 5 to 7 that checks sizes and type codes, as SciPy's does not."""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO

import numpy as np

from phytorch.run.inputs._entries import DEEPEST, Entry, joined

_TYPES = dict(zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16), "bBhHiIfdqQB", strict=True))
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _NUMBERS, _OBJECT = 1, 2, 4, range(6, 16), 17
_COMPLEX = 0x800
_MOST_BYTES = 2**31  # of a struct or a cell array, which is unpacked whole

# At most so many bytes of a variable, from its tag on.
Content = Callable[[int], bytes | memoryview]


def entries(file: IO[bytes], order: str, size: int) -> Iterator[tuple[str, Entry]]:
    """Each variable, and each member of a struct or cell array, named as `meas.cir` or `runs.2`."""
    start = 128
    while start < size:
        file.seek(start)
        kind, length = struct.unpack(f"{order}II", file.read(8))
        if start + 8 + length > size:
            raise ValueError(f"the variable at byte {start} ends past the end of the file")
        yield from _variable(partial(_content, file, start, length, kind == _COMPRESSED), order)
        start += 8 + length


def _variable(content: Content, order: str, name: str = "") -> Iterator[tuple[str, Entry]]:
    if len(head := content(1024)) <= 8 and name:
        yield name, Entry((0, 0), None)
        return
    parts = _parts(head, order)
    kind = int(next(parts)[0]) & 0xFF
    # An object, such as a string or a table, has no dimensions before its name.
    shape = tuple(next(parts).tolist()) if kind != _OBJECT else (1, 1)
    name = name or next(parts).tobytes().decode("latin-1")
    if kind in (_CELL, _STRUCT) and name and name.count(".") < DEEPEST and math.prod(shape):
        parts = _parts(content(_MOST_BYTES), order)
        for inner in _members(parts, name, math.prod(shape), kind == _STRUCT):
            yield from _variable(partial(_start, next(parts).data), order, inner)
    elif name:
        read = partial(_array, content, order, shape) if kind in _NUMBERS else None
        yield name, Entry(() if kind == _CHAR else shape, read)


def _members(parts: Iterator[np.ndarray], name: str, count: int, fields: bool) -> Iterator[str]:
    """The names of what a struct or a cell array holds. It leaves `parts` at the first."""
    for _ in range(3):
        next(parts)
    if not fields:
        yield from (f"{name}.{index + 1}" for index in range(count))
        return
    width = int(next(parts)[0])
    keys = [key.tobytes().partition(b"\0")[0] for key in next(parts).reshape(-1, width or 1)]
    for index in range(count if keys else 0):
        prefix = f"{name}.{index + 1}" if count > 1 else name
        yield from (f"{prefix}.{key.decode('latin-1')}" for key in keys)


def _start(content: memoryview, most: int) -> memoryview:
    return content[:most]


def _content(file: IO[bytes], start: int, length: int, compressed: bool, most: int) -> bytes:
    file.seek(start + 8 * compressed)
    if not compressed:
        return file.read(min(8 + length, most))
    inflater = zlib.decompressobj()
    content = inflater.decompress(file.read(min(length, 2 * most)), most)
    if len(content) < most and not inflater.eof:
        raise ValueError(f"the compressed variable at byte {start} is incomplete")
    return content


def _parts(content: bytes | memoryview, order: str) -> Iterator[np.ndarray]:
    """Flags, dimensions and name; then the real and imaginary parts, or the members' bytes."""
    at = 8
    while True:
        kind, length = struct.unpack_from(f"{order}II", content, at)
        small = kind >> 16  # up to four bytes share the tag's eight
        kind, length, at = (kind & 0xFFFF, small, at + 4) if small else (kind, length, at + 8)
        if kind == _MATRIX:
            yield np.frombuffer(content, np.uint8, 8 + length, at - 8)
        elif kind in _TYPES:
            dtype = np.dtype(order + _TYPES[kind])
            yield np.frombuffer(content, dtype, length // dtype.itemsize, at)
        else:
            raise ValueError(f"{kind} is not the code of a type of number")
        at = (at + length + 7) // 8 * 8


def _array(content: Content, order: str, shape: tuple[int, ...]) -> np.ndarray:
    parts = _parts(content(1024 + 16 * math.prod(shape)), order)
    flags, _, _, values = (next(parts) for _ in range(4))
    values = values.reshape(shape, order="F")
    if int(flags[0]) & _COMPLEX:
        return joined(values, next(parts).reshape(shape, order="F"))
    return values
