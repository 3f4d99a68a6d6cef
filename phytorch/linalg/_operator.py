"""Registration of `torch.ops.phytorch` operators."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from phytorch._precision import without_tf32
from phytorch._transforms import transformed


def register(
    schema: str,
    forward: Callable[..., Tensor],
    shape_only: Callable[..., Tensor],
    save: Callable[..., None],
    backward: Callable[..., Any],
    in_torch: Callable[..., Tensor],
) -> Callable[..., Tensor]:
    """Define a differentiable operator and return a function that calls it.

    Such an operator has only a backward pass, and its forward-mode derivative would be zero. So
    under `torch.func` and in forward mode, `in_torch` runs in its place: the same function in
    torch's own operations, which suit every transform and any nesting of them.

    `torch.library.custom_op` would import the compiler in its first call, which takes seconds.
    """
    name = schema.partition("(")[0]
    qualified = f"phytorch::{name}"
    torch.library.define(qualified, schema.removeprefix(name))
    torch.library.impl(qualified, "default", without_tf32(forward))
    torch.library.register_fake(qualified, shape_only)
    torch.library.register_autograd(qualified, without_tf32(backward), setup_context=save)
    operator = getattr(torch.ops.phytorch, name).default
    return lambda *inputs: in_torch(*inputs) if transformed() else operator(*inputs)


def save_inputs(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
    """Keep the tensors in `ctx.saved_tensors` and the other arguments in `ctx.options`."""
    ctx.save_for_backward(*(x for x in inputs if isinstance(x, Tensor)))
    ctx.options = [x for x in inputs if not isinstance(x, Tensor)]
