"""Warnings about arguments that have no effect, given the values of the others."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from phytorch.errors import SetupWarning

_listener: ContextVar[tuple[Any, dict[str, str]] | None] = ContextVar("unused", default=None)


def report_unused(
    function: Callable[..., Any], arguments: Mapping[str, Any], reasons: Mapping[str, str]
) -> None:
    """Warn of each argument that has an entry in `reasons` and is not at its default.

    Within `collecting_unused` for this function, the reasons are handed over instead.
    """
    if (listener := _listener.get()) is not None and listener[0] is function:
        listener[1].update(reasons)
        return
    parameters = inspect.signature(function).parameters
    for name, reason in reasons.items():
        value = arguments[name]
        plain = isinstance(value, int | float | str)
        if value is not None and not (plain and value == parameters[name].default):
            warnings.warn(f"{name} is ignored: {reason}", SetupWarning, stacklevel=3)


@contextmanager
def collecting_unused(function: Callable[..., Any]) -> Iterator[dict[str, str]]:
    """Collect, in place of warnings, the reason why `function` ignores each argument.

    This serves a caller that passes every argument, and knows which of them its user chose.
    """
    reasons: dict[str, str] = {}
    token = _listener.set((function, reasons))
    try:
        yield reasons
    finally:
        _listener.reset(token)
