"""What a block's methods do with NumPy's types: scalars are taken, and arrays refused by name."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from phytorch.errors import ParameterError

_NUMPY = (np.ndarray, np.generic)


def plain(value: Any) -> Any:
    """Convert a NumPy scalar, or an array without axes, to a Python number. Leave all else."""
    return value.item() if isinstance(value, _NUMPY) and not value.ndim else value


def not_a_tensor(name: str, value: Any) -> ParameterError:
    """The error to raise when `value` was given in the place of a tensor."""
    return ParameterError(name, type(value).__name__, "give a tensor, as from torch.as_tensor")


def guard_methods(kind: type) -> None:
    """Make each public method of this class take NumPy scalars, and refuse arrays for tensors."""
    for name, method in list(vars(kind).items()):
        if inspect.isfunction(method) and name[0] != "_":
            parameters = inspect.signature(method).parameters
            if len(parameters) > 1:
                setattr(kind, name, _guarded(method, list(parameters.values())))


def _guarded(method: Callable[..., Any], parameters: list[inspect.Parameter]) -> Callable[..., Any]:
    hints = {parameter.name: str(parameter.annotation) for parameter in parameters}
    names = dict(enumerate(hints))

    def taken(name: str, value: Any) -> Any:
        value, hint = plain(value), hints.get(name, "")
        if isinstance(value, np.ndarray) and "Tensor" in hint and "Sequence" not in hint:
            raise not_a_tensor(name, value)
        return value

    @wraps(method)
    def guarded(*args: Any, **kwargs: Any) -> Any:
        for value in (*args, *kwargs.values()):
            if isinstance(value, _NUMPY):
                args = tuple(taken(names.get(index, ""), x) for index, x in enumerate(args))
                kwargs = {name: taken(name, x) for name, x in kwargs.items()}
                break
        return method(*args, **kwargs)

    return guarded
