"""Telling whether `torch.func` or forward-mode differentiation is at work.

Neither shows in `requires_grad`, and the CPU kernels would silently drop what they add.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor
from torch._C import _functorch
from torch._functorch.pyfunctorch import temporarily_clear_interpreter_stack
from torch.autograd import forward_ad


def transformed() -> bool:
    """Whether the call is within `grad`, `jvp`, `vmap` or a `dual_level`."""
    return torch._C._are_functorch_transforms_active() or forward_ad._current_level >= 0


def is_traced(x: Tensor) -> bool:
    """Whether one of those transforms is tracking `x`."""
    if _functorch.is_functorch_wrapped_tensor(x):
        return True
    with outside_transforms():
        return forward_ad.unpack_dual(x).tangent is not None


def unwrapped(x: Tensor) -> Tensor:
    """The plain tensor under `x`, which can be read. Under `vmap` it holds the whole batch."""
    while _functorch.is_functorch_wrapped_tensor(x):
        x = _functorch.get_unwrapped(x)
    return x


@contextmanager
def outside_transforms() -> Iterator[None]:
    """Within it, plain tensors give plain results, which may outlive the transform."""
    with temporarily_clear_interpreter_stack():
        yield
