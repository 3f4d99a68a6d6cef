"""The arrays in NumPy, MATLAB and HDF5 files. Each is listed with its shape before any is read."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from phytorch.errors import ParameterError
from phytorch.run.inputs import _hdf5, _matlab
from phytorch.run.inputs._entries import Entry, listed
from phytorch.run.inputs._reading import Malformed
from phytorch.run.inputs._variables import Variables

_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5")
_MATLAB_5, _MATLAB_73 = (b"\0\1IM", b"\1\0MI"), (b"\0\2IM", b"\2\0MI")


def holds_arrays(path: Path) -> bool:
    """Whether the file's content or its name is that of a NumPy, MATLAB or HDF5 file."""
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith(b"PK"):
        return not is_workbook(path)
    known = head.startswith((b"\x93NUMPY", b"\x89HDF")) or head[124:] in _MATLAB_5 + _MATLAB_73
    return known or path.suffix.lower() in _SUFFIXES


def is_workbook(path: Path) -> bool:
    """Whether it is an Excel workbook, or is named as one."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return path.suffix.lower() in (".xlsx", ".xlsm")


@contextmanager
def arrays(path: Path) -> Iterator[Variables]:
    """The file's arrays. The content tells the format."""
    with damage_named(), path.open("rb") as file:
        head = file.read(128)
        if head.startswith(b"\x93NUMPY"):
            yield Variables({"": _npy(lambda: path.open("rb"), path.stat().st_size)})
        elif head.startswith(b"PK"):
            with zipfile.ZipFile(file) as archive:
                members = (m for m in archive.infolist() if m.filename.endswith(".npy"))
                opened = ((m.filename[:-4], partial(archive.open, m), m.file_size) for m in members)
                yield Variables(listed((name, _npy(opener, size)) for name, opener, size in opened))
        elif head[124:] in _MATLAB_5:
            order = "<" if head[126:] == b"IM" else ">"
            yield Variables(listed(_matlab.entries(file, order, path.stat().st_size)), matlab=True)
        elif (matlab := head[124:] in _MATLAB_73) or head.startswith(b"\x89HDF"):
            with _hdf5.library().File(path, "r", locking=False) as root:
                yield Variables(listed(_hdf5.entries(root, matlab)), matlab)
        else:
            remedy = "save it by numpy.save or MATLAB's save -v7, or name a text table .txt"
            raise Malformed("", f"this is no whole .npy, .npz, .mat or HDF5 file; {remedy}")


@contextmanager
def damage_named() -> Iterator[None]:
    """Within it, an error that a library raises is reported as damage to the file."""
    try:
        yield
    except (Malformed, ParameterError, PermissionError, MemoryError, Warning):
        raise
    except Exception as error:  # zipfile, zlib, NumPy and HDF5 each have several kinds
        cause = " ".join(str(error).split())[:120]
        raise Malformed("", f"it is cut short or damaged ({cause}); save it again") from None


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

    if dtype.kind in "SU":
        return Entry((), None, read if size < 2**16 else None)
    return Entry(shape, read if dtype.kind in "biufc" else None)
