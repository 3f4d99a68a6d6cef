"""Finding out whether a function uses an argument, by calling it with other values."""

import inspect
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import torch

from phytorch.channel._unused import collecting_unused
from phytorch.errors import ParameterError

_MOST_SECONDS = 1.0  # a slower call is not repeated
_NONSENSE = "?"


@dataclass
class Call:
    """How a node of the config was built.

    Attributes:
        target: what was called.
        arguments: the keyword arguments that it got from the config.
        unused: the arguments that it reported to be without effect, each with the reason.
        seconds: the processor time that it took, or None if another block makes the call.
    """

    target: Callable[..., Any]
    arguments: dict[str, Any]
    unused: dict[str, str] = field(default_factory=dict)
    seconds: float | None = None

    def make(self, *first: Any, **more: Any) -> Any:
        """Call the target, and note what it reports."""
        start = time.thread_time()
        with collecting_unused(self.target) as self.unused:
            built = self.target(*first, **self.arguments | more)
        if not first and not more:
            self.seconds = time.thread_time() - start
        return built

    def ignores(self, name: str) -> bool:
        """Whether other values of an argument build just the same. In doubt, they do not.

        Only the package's own functions are tried: a user's may have side effects, and a class
        keeps its arguments whether it needs them or not.
        """
        ours = inspect.isfunction(self.target) and self.target.__module__.startswith("phytorch.")
        if not ours or self.seconds is None or self.seconds > _MOST_SECONDS:
            return False
        with warnings.catch_warnings(), torch.random.fork_rng(devices=[]):
            warnings.simplefilter("ignore")
            usual, tried = None, False
            for other in self._built_with_other(name):
                # What the run built is no reference: it has been moved, and has filled its caches.
                usual, tried = usual if tried else self.target(**self.arguments), True
                if not _alike(usual, other, set()):
                    return False
        return tried

    def _built_with_other(self, name: str) -> Iterator[Any]:
        value = self.arguments[name]
        others = _other_values(value)
        for other in others:
            try:
                yield self.target(**self.arguments | {name: other})
            except ParameterError as error:
                if other == _NONSENSE and error.remedy.startswith("choose from "):
                    options = error.remedy.removeprefix("choose from ").split(", ")
                    others += [option for option in options if option != value]
            except Exception:  # a value that the user never gave must not end the run
                return


def _other_values(value: Any) -> list[Any]:
    """Values to try in place of `value`. A name gets nonsense, whose refusal lists the others."""
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int | float):
        half = value // 2 if isinstance(value, int) else value / 2
        return [x for x in dict.fromkeys((half, value + 1, value + 2, 2 * value)) if x != value]
    return [_NONSENSE] if isinstance(value, str | list) else []


def _alike(a: Any, b: Any, seen: set[tuple[int, int]]) -> bool:
    """Whether two objects are known to hold the same, all the way down."""
    if a is b or type(a) is not type(b):
        return a is b
    if isinstance(a, torch.Tensor):
        return a.dtype == b.dtype and a.device == b.device and torch.equal(a, b)
    if isinstance(a, np.ndarray):
        return np.array_equal(a, b)
    if isinstance(a, list | tuple):
        return len(a) == len(b) and all(_alike(x, y, seen) for x, y in zip(a, b, strict=True))
    if isinstance(a, dict):
        return a.keys() == b.keys() and all(_alike(a[key], b[key], seen) for key in a)
    contents = _contents(a)
    if contents is None:
        return bool(a == b)
    if (id(a), id(b)) in seen:
        return True
    seen.add((id(a), id(b)))
    return _alike(contents, _contents(b), seen)


def _contents(value: Any) -> Any:
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if inspect.ismethod(value):
        return value.__func__, value.__self__
    if inspect.isfunction(value):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return id(value.__code__), value.__defaults__, cells
    return None if isinstance(value, type) else getattr(value, "__dict__", None) or None
