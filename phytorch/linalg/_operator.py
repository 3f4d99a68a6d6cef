"""Registration of ``torch.ops.phytorch`` operators."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor


def register(
    schema: str,
    forward: Callable[..., Tensor],
    shape_only: Callable[..., Tensor],
    save: Callable[..., None],
    backward: Callable[..., Any],
) -> Callable[..., Tensor]:
    """Define a differentiable operator and return it.

    ``torch.library.custom_op`` does the same, but its first call imports the compiler, which
    takes seconds.
    """
    name = schema.partition("(")[0]
    qualified = f"phytorch::{name}"
    torch.library.define(qualified, schema.removeprefix(name))
    torch.library.impl(qualified, "default", forward)
    torch.library.register_fake(qualified, shape_only)
    torch.library.register_autograd(qualified, backward, setup_context=save)
    return getattr(torch.ops.phytorch, name).default


def save_inputs(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
    """Keep the tensors in ``ctx.saved_tensors`` and the other arguments in ``ctx.options``."""
    ctx.save_for_backward(*(x for x in inputs if isinstance(x, Tensor)))
    ctx.options = [x for x in inputs if not isinstance(x, Tensor)]
