"""The base class of every block: how it follows ``.to()`` and keeps its precomputed parts."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from itertools import chain
from typing import Any, Self, TypeVar, cast

import torch
from torch import Tensor, nn

_Method = TypeVar("_Method", bound=Callable[..., Any])
_CACHE_SIZE = 64
_ABSENT = object()
_this_pass: ContextVar[dict[Hashable, Any] | None] = ContextVar("this_pass", default=None)


class Block(nn.Module):
    """A ``torch.nn.Module`` whose tables stay complex, and in double precision, through ``.to()``.

    A plain module loses imaginary parts in ``.to(torch.float64)``, and cannot regain the digits
    that ``.float()`` took. A block moves its buffers and parameters to the new device unchanged
    and only records the precision, as :attr:`dtype`. Blocks that have a signal as input follow
    that signal's precision; sources, which have none, produce :attr:`dtype`.

    >>> Block().dtype, Block().double().dtype
    (torch.complex64, torch.complex128)
    """

    _anchor: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("_anchor", torch.empty(0, dtype=torch.float32), persistent=False)
        self._cache: dict[Hashable, Any] = {}
        self._cached_state: list[tuple[Any, ...]] = []

    @property
    def device(self) -> torch.device:
        """Where the block's tensors are."""
        return self._anchor.device

    @property
    def dtype(self) -> torch.dtype:
        """The complex dtype of the signals that the block creates."""
        return self._anchor.dtype.to_complex()

    def _store(self, name: str, value: Tensor, trainable: bool) -> None:
        """Keep ``value`` in the state dict, as a parameter if it is to be trained."""
        if trainable or isinstance(value, nn.Parameter):
            shared = isinstance(value, nn.Parameter)
            setattr(self, name, value if shared else nn.Parameter(value.detach().clone()))
        else:
            self.register_buffer(name, value)

    def _table(self, name: str, value: Tensor) -> None:
        """Keep ``value``, which follows from the constructor's arguments, out of the state dict."""
        self.register_buffer(name, value, persistent=False)

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        if recurse:
            for child in self.children():
                child._apply(fn)
        precision = fn(self._anchor).dtype.to_real()
        if precision not in (torch.float32, torch.float64):
            raise TypeError(f"blocks work in single or double precision, not in {precision}")

        def move(tensor: Tensor) -> Tensor:
            probe = fn(tensor.new_empty(0, dtype=tensor.real.dtype))
            if probe.dtype == tensor.dtype:
                return fn(tensor)
            return tensor.to(probe.device)

        super()._apply(move, recurse=False)
        self._anchor = self._anchor.to(precision)
        self._cache.clear()
        return self


@contextmanager
def one_pass() -> Iterator[None]:
    """Within it, :func:`precomputed` results that carry a gradient are built only once too.

    Parameters must not change inside, and no backward pass may run. It also works as a decorator.
    """
    outer = _this_pass.get()
    token = _this_pass.set({} if outer is None else outer)
    try:
        yield
    finally:
        _this_pass.reset(token)


def precomputed(method: _Method) -> _Method:
    """Cache a :class:`Block` method whose result depends only on the block and on plain arguments.

    The cache is dropped when a buffer or parameter of the block or of its children changes, and
    bypassed when the result would carry a gradient or an argument is a tensor. Edits through
    ``tensor.data`` are invisible to it, as they are to autograd.
    """

    @wraps(method)
    def cached(self: Block, *args: Hashable) -> Any:
        tensors = list(chain(self.parameters(), self.buffers()))
        training = torch.is_grad_enabled() and any(t.requires_grad for t in tensors)
        shared = _this_pass.get()
        if (training and shared is None) or any(isinstance(arg, Tensor) for arg in args):
            return method(self, *args)
        if training and shared is not None:
            if (call := (self, method, *args)) not in shared:
                shared[call] = method(self, *args)
            return shared[call]
        # Holding each tensor keeps its id from being reused.
        state = [(id(t), t.device, 0 if t.is_inference() else t._version, t) for t in tensors]
        if [s[:3] for s in state] != [s[:3] for s in self._cached_state]:
            self._cache.clear()
            self._cached_state = state
        key = (method.__name__, torch.is_inference_mode_enabled(), *args)
        # Other threads may change the cache between any two of these lines.
        if (value := self._cache.get(key, _ABSENT)) is _ABSENT:
            self._cache[key] = value = method(self, *args)
            for oldest in list(self._cache)[:-_CACHE_SIZE]:
                self._cache.pop(oldest, None)
        return value

    return cast(_Method, cached)
