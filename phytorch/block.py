"""The base class of every block, and the cache for what a block precomputes.

You need this module only to write a block of your own. Inherit from `Block` to keep complex tables
intact through `.to()`, and mark a method that builds a filter with `precomputed`. `one_pass` saves
rebuilding trainable filters within one training step.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from itertools import chain
from typing import Any, Self, TypeVar, cast

import torch
from torch import Tensor, nn

from phytorch._numpy import guard_methods
from phytorch._precision import without_tf32
from phytorch._transforms import is_traced, outside_transforms, transformed
from phytorch.errors import ParameterError

_Method = TypeVar("_Method", bound=Callable[..., Any])
# What a cache was built from: each tensor's mark, the tensors, and copies of the trained ones.
_State = tuple[list[tuple[Any, ...]], list[Tensor], list[Tensor]]
_CACHE_SIZE = 64
_ABSENT = object()
_this_pass: ContextVar[dict[Hashable, Any] | None] = ContextVar("this_pass", default=None)


class Block(nn.Module):
    """A `torch.nn.Module` whose tables stay complex, and in double precision, through `.to()`.

    A plain module loses imaginary parts in `.to(torch.float64)`, and cannot regain the digits that
    `.float()` took. A block moves its buffers and parameters to the new device unchanged, and only
    records the precision, as `dtype`. A block with a signal as its input follows that signal's
    precision. A source, which has no such input, produces `dtype`. During a call, TensorFloat-32 is
    switched off on a GPU, since it is too coarse for normal equations.

    Examples:
        >>> Block().dtype, Block().double().dtype
        (torch.complex64, torch.complex128)
    """

    _anchor: Tensor
    _built_from: _State = [], [], []

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith("phytorch."):
            guard_methods(cls)

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("_anchor", torch.empty(0, dtype=torch.float32), persistent=False)
        self._cache: dict[Hashable, Any] = {}

    @without_tf32
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return super().__call__(*args, **kwargs)

    @property
    def device(self) -> torch.device:
        """The device that holds the block's tensors."""
        return self._anchor.device

    @property
    def dtype(self) -> torch.dtype:
        """The complex dtype of the signals that the block creates."""
        return self._anchor.dtype.to_complex()

    def _store(self, name: str, value: Tensor, trainable: bool) -> None:
        """Keep `value` in the state dict, as a parameter if it is to be trained.

        A parameter or another leaf that requires a gradient is never copied, so that the block
        follows the caller's optimizer.
        """
        if isinstance(value, nn.Parameter):
            setattr(self, name, value)
        elif trainable and value.requires_grad and value.is_leaf:
            self._parameters[name] = cast(nn.Parameter, value)
        elif trainable:
            setattr(self, name, nn.Parameter(value.detach().clone()))
        else:
            self.register_buffer(name, value)

    def _table(self, name: str, value: Tensor) -> None:
        """Keep `value`, which follows from the constructor's arguments, out of the state dict."""
        self.register_buffer(name, value, persistent=False)

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        if recurse:
            for child in self.children():
                child._apply(fn)
        precision = fn(self._anchor).dtype.to_real()
        if precision not in (torch.float32, torch.float64):
            raise TypeError(f"blocks work in single or double precision, not in {precision}")
        device = fn(self._anchor).device
        for name, x in self.named_buffers(recurse=False):
            if x.requires_grad and x.is_leaf and device not in (x.device, self.device):
                remedy = f"a copy on {device} would not follow its optimizer; give an nn.Parameter"
                raise ParameterError(name, "…", remedy)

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
    """A context in which each `precomputed` result is built once, even if it carries a gradient.

    Outside it, a filter that depends on trainable parameters is rebuilt in every call. Use it
    around the forward pass of a training step that calls a block several times. No parameter may
    change inside it, and no backward pass may run. It also works as a decorator, `@one_pass()`.

    Examples:
        >>> class Gain(Block):
        ...     def __init__(self):
        ...         super().__init__()
        ...         self.log = nn.Parameter(torch.zeros(()))
        ...
        ...     @precomputed
        ...     def value(self):
        ...         return self.log.exp()
        >>> gain = Gain()
        >>> gain.value() is gain.value()
        False
        >>> with one_pass():
        ...     gain.value() is gain.value()
        True
    """
    outer = _this_pass.get()
    token = _this_pass.set({} if outer is None else outer)
    try:
        yield
    finally:
        _this_pass.reset(token)


def precomputed(method: _Method) -> _Method:
    """Cache a method of a `Block` whose result depends only on the block and on plain arguments.

    The cache is dropped when a buffer or a parameter of the block or of its children changes. It is
    bypassed when an argument is a tensor, or when the result would carry a derivative.

    Trained tensors are compared by value, since a fused optimizer leaves no other trace. That would
    stall a GPU, so there a block with such tensors keeps its results only within `one_pass`. Edits
    of other tensors through `tensor.data` are invisible to the cache, as they are to autograd.

    Args:
        method: A method whose arguments are hashable and are passed by position.

    Returns:
        The method with a cache. Each block keeps its latest 64 results.

    Examples:
        >>> class Wiener(Block):
        ...     @precomputed
        ...     def gain(self, noise_var):
        ...         print("building")
        ...         return 1 / (1 + noise_var)
        >>> block = Wiener()
        >>> block.gain(0.25), block.gain(0.25)
        building
        (0.8, 0.8)
    """

    @wraps(method)
    def cached(self: Block, *args: Hashable) -> Any:
        if any(isinstance(arg, Tensor) for arg in args):
            return method(self, *args)
        tensors = list(chain(self.parameters(), self.buffers()))
        if not transformed():
            return look_up(self, tensors, args)
        if any(map(is_traced, tensors)):
            return method(self, *args)
        with outside_transforms():
            return look_up(self, tensors, args)

    def look_up(self: Block, tensors: list[Tensor], args: tuple[Hashable, ...]) -> Any:
        trained = [t for t in tensors if t.requires_grad or isinstance(t, nn.Parameter)]
        recorded = torch.is_grad_enabled() and any(t.requires_grad for t in trained)
        key = (method.__name__, torch.is_inference_mode_enabled(), *args)
        if recorded or any(t.device.type != "cpu" for t in trained):
            if (shared := _this_pass.get()) is None:
                return method(self, *args)
            if (call := (self, method, recorded, key)) not in shared:
                shared[call] = method(self, *args)
            return shared[call]
        _drop_stale_cache(self, tensors, trained)
        # Other threads may change the cache between any two of these lines.
        if (value := self._cache.get(key, _ABSENT)) is _ABSENT:
            self._cache[key] = value = method(self, *args)
            for oldest in list(self._cache)[:-_CACHE_SIZE]:
                self._cache.pop(oldest, None)
        return value

    return cast(_Method, cached)


def _drop_stale_cache(block: Block, tensors: list[Tensor], trained: list[Tensor]) -> None:
    marks = [(id(t), t.device, 0 if t.is_inference() else t._version) for t in tensors]
    known, _, copies = block._built_from
    if marks != known or len(copies) != len(trained) or not all(map(torch.equal, trained, copies)):
        block._cache.clear()
        # Holding each tensor keeps its id from being reused.
        block._built_from = marks, tensors, [t.detach().clone() for t in trained]
