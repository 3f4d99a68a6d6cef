"""The arrays in NumPy and MATLAB files. Each is listed with its shape before any is read."""

import math
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from phytorch.run.inputs._reading import Malformed

_MOST_VARIABLES = 10_000
_MAT_TYPES = dict(zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16), "bBhHiIfdqQB", strict=True))
_MAT_COMPRESSED, _MAT_CHAR, _MAT_NUMBERS = 15, 4, range(6, 16)
_MAT_COMPLEX, _MAT_LOGICAL = 0x800, 0x200


class Entry(NamedTuple):
    """``read`` is None unless the array holds plain numbers. Text has no shape."""

    shape: tuple[int, ...]
    read: Callable[[], np.ndarray] | None


@contextmanager
def arrays(path: Path) -> Iterator[tuple[dict[str, Entry], bool]]:
    """The arrays by name, and whether they are MATLAB's. The content tells the format."""
    with path.open("rb") as file:
        head = file.read(128)
        if head.startswith(b"\x93NUMPY"):
            yield {"": _npy(lambda: path.open("rb"), path.stat().st_size)}, False
        elif head.startswith(b"PK"):
            with zipfile.ZipFile(file) as archive:
                members = [m for m in archive.infolist() if m.filename.endswith(".npy")]
                opened = {m.filename[:-4]: (partial(archive.open, m), m.file_size) for m in members}
                _require_few(len(opened))
                yield {name: _npy(*member) for name, member in opened.items()}, False
        elif head[124:] in (b"\0\1IM", b"\1\0MI"):
            yield dict(_mat(file, "<" if head[126:] == b"IM" else ">", path.stat().st_size)), True
        elif head[124:] in (b"\0\2IM", b"\2\0MI"):
            with _h5py().File(path, "r", locking=False) as root:
                _require_few(len(root))
                yield {name: _hdf5(root, name) for name in root if name[0] != "#"}, True
        else:
            remedy = "save taps by numpy.save or MATLAB's save -v7; a table is a channel.profile"
            raise Malformed("", f"this is no whole .npy, .npz or .mat file; {remedy}")


def _require_few(count: int) -> None:
    if count > _MOST_VARIABLES:
        raise Malformed("", f"it has over {_MOST_VARIABLES} variables; save the taps alone")


def _npy(opener: Callable[[], IO[bytes]], size: int) -> Entry:
    with opener() as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        if not old and int.from_bytes(file.read(4), "little") > 2**16:
            raise ValueError("its header is too long")
        file.seek(8)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = header(file)
        end = file.tell() + math.prod(shape) * dtype.itemsize

    def read() -> np.ndarray:
        if end != size:
            raise ValueError(f"shape {list(shape)} takes {end:,} bytes, and there are {size:,}")
        with opener() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    return Entry(() if dtype.kind in "SU" else shape, read if dtype.kind in "iufc" else None)


def _mat(file: IO[bytes], order: str, size: int) -> Iterator[tuple[str, Entry]]:
    """MATLAB's formats 5 to 7. SciPy's reader trusts the sizes and type codes that it finds."""
    start, count = 128, 0
    while start < size:
        _require_few(count := count + 1)
        file.seek(start)
        kind, length = struct.unpack(f"{order}II", file.read(8))
        if start + 8 + length > size:
            raise ValueError(f"the variable at byte {start} ends past the end of the file")
        content = partial(_mat_content, file, start, length, kind == _MAT_COMPRESSED)
        parts = _mat_parts(content(1024), order)
        flags = int(next(parts)[0])
        # An object, such as a string or a table, has no dimensions before its name.
        shape = tuple(next(parts).tolist()) if flags & 0xFF != 17 else (1, 1)
        name = next(parts).tobytes().decode("latin-1")
        numeric = flags & 0xFF in _MAT_NUMBERS and not flags & _MAT_LOGICAL
        read = partial(_mat_array, content, order, shape) if numeric else None
        if name:
            yield name, Entry(() if flags & 0xFF == _MAT_CHAR else shape, read)
        start += 8 + length


def _mat_content(file: IO[bytes], start: int, length: int, compressed: bool, most: int) -> bytes:
    """At most so many bytes of a variable, from its tag on."""
    file.seek(start + 8 * compressed)
    if not compressed:
        return file.read(min(8 + length, most))
    inflater = zlib.decompressobj()
    content = inflater.decompress(file.read(min(length, 2 * most)), most)
    if len(content) < most and not inflater.eof:
        raise ValueError(f"the compressed variable at byte {start} is incomplete")
    return content


def _mat_parts(content: bytes, order: str) -> Iterator[np.ndarray]:
    """Flags, dimensions, name, real part and imaginary part."""
    at = 8
    while True:
        kind, length = struct.unpack_from(f"{order}II", content, at)
        small = kind >> 16  # up to four bytes share the tag's eight
        kind, length, at = (kind & 0xFFFF, small, at + 4) if small else (kind, length, at + 8)
        if kind not in _MAT_TYPES:
            raise ValueError(f"{kind} is not the code of a type of number")
        dtype = np.dtype(order + _MAT_TYPES[kind])
        yield np.frombuffer(content, dtype, length // dtype.itemsize, at)
        at = (at + length + 7) // 8 * 8


def _mat_array(content: Callable[[int], bytes], order: str, shape: tuple[int, ...]) -> np.ndarray:
    parts = _mat_parts(content(1024 + 16 * math.prod(shape)), order)
    flags, _, _, values = (next(parts) for _ in range(4))
    values = values.reshape(shape, order="F")
    if int(flags[0]) & _MAT_COMPLEX:
        return _joined(values, next(parts).reshape(shape, order="F"))
    return values


def _h5py() -> Any:
    try:
        import h5py
    except ImportError:
        remedy = "install the matlab extra (pip install -e '.[matlab]' in a checkout of phytorch)"
        raise Malformed("", f"format 7.3 needs h5py; {remedy}, or save with -v7") from None
    return h5py


def _hdf5(root: Any, name: str) -> Entry:
    """MATLAB's format 7.3, which has the axes in reverse. Data in other files is not followed."""
    h5py = _h5py()
    node = root[name] if isinstance(root.get(name, getlink=True), h5py.HardLink) else None
    if not isinstance(node, h5py.Dataset) or node.is_virtual or node.external:
        return Entry((1, 1), None)
    kind = node.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    shape = (0, 0) if node.attrs.get("MATLAB_empty") else node.shape[::-1]
    paired = set(node.dtype.names or ()) == {"real", "imag"}
    types = [node.dtype[0], node.dtype[1]] if paired else [node.dtype]
    numeric = kind.startswith(("double", "single", "int", "uint"))

    def read() -> np.ndarray:
        chunk = math.prod(node.chunks or ())
        if node.chunks and (chunk > max(node.size, 2**20) or node.size > 2**18 * chunk):
            raise ValueError("its chunks are too large or too many")
        # HDF5 writes past its buffers when it converts from a damaged type.
        if node.dtype.itemsize > 16 or node.id.get_type() != h5py.h5t.py_create(node.dtype):
            raise ValueError("its numbers are of no standard type")
        values = node[()].T
        return _joined(values["real"], values["imag"]) if paired else values

    numeric = numeric and all(dtype.kind in "iufc" for dtype in types)
    return Entry(() if kind == "char" else shape, read if numeric else None)


def _joined(real: np.ndarray, imag: np.ndarray) -> np.ndarray:
    values = np.empty(real.shape, np.result_type(real, imag, np.complex64))
    values.real, values.imag = real, imag
    return values
