"""Triton kernels that must prove themselves on each device before they are used."""

import os
import warnings
from collections.abc import Callable, Hashable
from functools import cache
from importlib.util import find_spec

import torch
from torch import Tensor

OPTIONS = {"num_warps": 1, "enable_fp_fusion": True}  # of every kernel
_trusted: dict[Hashable, bool] = {}


def offered(x: Tensor) -> bool:
    """Whether Triton could run a kernel on `x`. `PHYTORCH_TRITON=0` forbids it."""
    plain = type(x) is Tensor and x.is_cuda and x.numel() > 0
    return plain and os.environ.get("PHYTORCH_TRITON") != "0" and _installed()


def trusted(name: str, variant: Hashable, agrees: Callable[[], bool]) -> bool:
    """Whether this variant of a kernel runs and `agrees` with torch. It is tried once."""
    if (key := (name, variant)) not in _trusted:
        try:
            fault = None if agrees() else "differs from its torch form"
        except torch.OutOfMemoryError:
            raise  # no fault of the kernel
        except Exception as error:  # Triton, the C compiler and the driver each have their own
            fault = f"does not run here ({type(error).__name__}: {error})"
        _trusted[key] = fault is None
        if fault is not None:
            remedy = "torch's operations run in its place; PHYTORCH_TRITON=0 skips this trial"
            warnings.warn(f"the Triton {name} {fault}: {remedy}", RuntimeWarning, stacklevel=2)
    return _trusted[key]


@cache
def _installed() -> bool:
    return find_spec("triton") is not None
