"""Picking and replacing examples in nested results, whose tensors begin with one batch axis."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

from torch import Tensor

from phytorch.channel import SlotChannel

Tree = TypeVar("Tree")


def map_rows(function: Callable[..., Tensor], tree: Tree, *others: Any) -> Tree:
    """Apply `function` to each tensor in `tree`, together with its counterparts in `others`.

    A part that is None in any of them is None in the result.
    """
    first: Any = tree
    if any(other is None for other in others):
        return None  # type: ignore[return-value]
    if isinstance(first, Tensor):
        first = function(first, *others)
    elif isinstance(first, SlotChannel):
        first = _map_channels(function, [first, *others])
    elif is_dataclass(first) and not isinstance(first, type):
        names = [field.name for field in fields(first)]
        parts = {k: map_rows(function, *(getattr(x, k) for x in (first, *others))) for k in names}
        first = replace(first, **parts)
    return first


def _map_channels(function: Callable[..., Tensor], channels: list[SlotChannel]) -> SlotChannel:
    """`map_rows` for channels. Those on different modes are first brought to the same ones."""
    forms = {
        (x.coefficients.shape[-2], x.delay_modes and id(x.delay_modes.responses)) for x in channels
    }
    if len(forms) > 1:
        channels = [x.on_subcarriers(max(count for count, _ in forms)) for x in channels]
    return replace(channels[0], coefficients=function(*(x.coefficients for x in channels)))
