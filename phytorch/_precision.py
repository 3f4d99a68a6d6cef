"""Keeping TensorFloat-32 (TF32) out of our matrix products.

Where it is switched on, as in many containers, a GPU cuts the factors of a product in single
precision to 10 bits. That is fine for a neural network, but not for normal equations.
"""

import threading
from collections.abc import Callable
from functools import partial, wraps
from typing import ParamSpec, TypeVar

import torch

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_MATMUL = torch.backends.cuda.matmul
_HAS_NAMED_PRECISIONS = hasattr(_MATMUL, "fp32_precision")  # since torch 2.9


class _Switch:
    """Turns TF32 off for the whole process, for as long as any call is inside."""

    def __init__(self) -> None:
        self.calls, self._lock = 0, threading.Lock()
        self._restore: Callable[[], None] | None = None

    def __enter__(self) -> None:
        with self._lock:
            self.calls += 1
            if _is_on():
                self._restore = _turn_off()

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self.calls -= 1
            if not self.calls and self._restore is not None:
                self._restore()
                self._restore = None


_switch = _Switch()


def without_tf32(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """`function`, with TF32 switched off while it runs."""

    @wraps(function)
    def exact(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        if torch.compiler.is_compiling() or not (_switch.calls or _is_on()):
            return function(*args, **kwargs)
        with _switch:
            return function(*args, **kwargs)

    return exact


def _is_on() -> bool:
    return _MATMUL.fp32_precision == "tf32" if _HAS_NAMED_PRECISIONS else _MATMUL.allow_tf32


def _turn_off() -> Callable[[], None]:
    """Turn TF32 off, and return a function that turns it on again.

    Torch has two interfaces for this setting, and raises errors once they are mixed.
    """
    try:
        level = torch.get_float32_matmul_precision()
    except RuntimeError:
        level = "highest"
    if level == "highest":  # so the newer interface has switched it on
        _MATMUL.fp32_precision = "none"
        inherited = _is_on()
        _MATMUL.fp32_precision = "ieee"
        return partial(setattr, _MATMUL, "fp32_precision", "none" if inherited else "tf32")
    _MATMUL.allow_tf32 = False
    if level == "high":
        return partial(setattr, _MATMUL, "allow_tf32", True)
    return partial(torch.set_float32_matmul_precision, level)
