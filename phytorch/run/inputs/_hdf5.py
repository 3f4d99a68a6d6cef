"""HDF5 files, and MATLAB's format 7.3, which is one with the axes in reverse."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from phytorch.run.inputs._entries import DEEPEST, MOST_VARIABLES, Entry, joined
from phytorch.run.inputs._reading import Malformed

_PAIRS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))


def library() -> Any:
    """h5py, which is optional."""
    try:
        import h5py
    except ImportError:
        remedy = "install the matlab extra (pip install -e '.[matlab]' in a checkout of phytorch)"
        raise Malformed("", f"HDF5 and format 7.3 need h5py; {remedy}, or save with -v7") from None
    return h5py


def entries(node: Any, matlab: bool, name: str = "") -> Iterator[tuple[str, Entry]]:
    """Each dataset under a name such as `meas.cir`. Data in other files is not followed."""
    h5py = library()
    deep = name.count(".") >= DEEPEST
    if isinstance(node, h5py.Group) and not deep:
        if name:
            yield name, Entry((), None)  # so that groups count towards the limit too
        for key in (key for key in node if not key.startswith("#")):
            inner = node[key] if isinstance(node.get(key, getlink=True), h5py.HardLink) else None
            yield from entries(inner, matlab, f"{name}.{key}" if name else key)
    elif not isinstance(node, h5py.Dataset) or node.is_virtual or node.external:
        yield name, Entry((1, 1), None)
    elif matlab and h5py.check_ref_dtype(node.dtype) and node.size <= MOST_VARIABLES and not deep:
        # Without a class it is one field of an array of structs, and else a cell array.
        owner, _, field = name.rpartition(".")
        for index, reference in enumerate(node[()].ravel(), 1):
            cell = "MATLAB_class" in node.attrs
            inner = f"{name}.{index}" if cell else f"{owner}.{index}.{field}"
            yield from entries(node.file[reference], matlab, inner)
    else:
        yield name, _dataset(node, matlab)


def _dataset(node: Any, matlab: bool) -> Entry:
    kind = node.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    shape = (0, 0) if node.attrs.get("MATLAB_empty") or node.shape is None else node.shape
    fields = {field.lower(): field for field in node.dtype.names or ()}
    pair = next(([fields[k] for k in pair] for pair in _PAIRS if set(pair) == set(fields)), None)
    types = [node.dtype[field] for field in pair] if pair else [node.dtype]

    def read() -> np.ndarray:
        chunk = math.prod(node.chunks or ())
        if node.chunks and (chunk > max(node.size, 2**20) or node.size > 2**18 * chunk):
            raise ValueError("its chunks are too large or too many")
        # HDF5 writes past its buffers when it converts from a damaged type.
        if node.dtype.itemsize > 16 or node.id.get_type() != library().h5t.py_create(node.dtype):
            raise ValueError("its numbers are of no standard type")
        values = np.asarray(node[()]).T if matlab else np.asarray(node[()])
        return joined(values[pair[0]], values[pair[1]]) if pair else values

    numeric = kind.startswith(("double", "single", "int", "uint", "logical"))
    numeric = numeric and all(dtype.kind in "iufc" for dtype in types)
    if kind == "char" or library().check_string_dtype(node.dtype):
        return Entry((), None)
    return Entry(shape[::-1] if matlab else shape, read if numeric else None)
