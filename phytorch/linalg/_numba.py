"""What the CPU kernels share: how they are compiled and how tensors reach them."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from numpy.lib.stride_tricks import as_strided
from torch import Tensor

_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}

# A complex tensor [batch, rows, n] as a kernel takes it: a flat array of its real and imaginary
# parts, and the steps within that array from one batch entry to the next and from row to row.
Strided = tuple[np.ndarray, int, int]


def kernel(function: Callable[..., Any]) -> Any:
    """Make `function` a kernel that Numba compiles when it is first called.

    The machine code is cached beside the package, or else in the user's cache folder.
    """
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither can be written
        message = "the CPU kernels compile in every run; set NUMBA_CACHE_DIR to a writable folder"
        warnings.warn(message, RuntimeWarning, stacklevel=1)
        return njit(**_OPTIONS)(function)


def as_real_array(x: Tensor) -> np.ndarray:
    """Complex `[..., n]` as real `[..., 2n]`, sharing memory if `x` is contiguous."""
    array = np.ascontiguousarray(x.numpy(force=True))
    return array.view(array.real.dtype)


def as_strided_array(x: Tensor, rows: int) -> Strided:
    """`x`, read as `[batch, rows, n]`, for a kernel. It is copied only if a row has gaps."""
    array = x.numpy(force=True).reshape(-1, rows, x.shape[-1])
    if array.flags.c_contiguous or array.strides[-1] != array.itemsize:
        size = 2 * x.shape[-1]
        return np.ascontiguousarray(array).reshape(-1).view(array.real.dtype), rows * size, size
    real = array.view(array.real.dtype)
    batch_stride, row_stride, _ = (stride // real.itemsize for stride in real.strides)
    extent = (len(real) - 1) * batch_stride + (rows - 1) * row_stride + real.shape[-1]
    return as_strided(real, (extent,), (real.itemsize,)), batch_stride, row_stride
