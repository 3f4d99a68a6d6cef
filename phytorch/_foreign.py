"""Modules from outside this package, such as a user's network inside one of our blocks."""

import copy
from collections.abc import Callable
from typing import TypeVar

import torch
from torch import Tensor, nn

_Module = TypeVar("_Module", bound=nn.Module)
_Result = TypeVar("_Result")
_SINGLE = (torch.float32, torch.complex64)


def is_foreign(thing: object) -> bool:
    """Whether a class, a function or an object's class is defined outside this package."""
    return str(getattr(thing, "__module__", "")).partition(".")[0] != "phytorch"


def foreign_parameters(module: nn.Module) -> list[nn.Parameter]:
    """The trainable parameters of the modules within `module` that are not this package's."""
    owners = filter(is_foreign, module.modules())
    return [p for owner in owners for p in owner.parameters(recurse=False) if p.requires_grad]


def convert(module: _Module, device: torch.device | None, precision: torch.dtype) -> _Module:
    """`module.to(device, precision)`, but complex weights stay complex."""

    def converted(x: Tensor) -> Tensor:
        real = precision if x.is_floating_point() else None
        return x.to(device, precision.to_complex() if x.is_complex() else real)

    return module._apply(converted)


def on_double_signals(module: _Module, call: Callable[[_Module], _Result]) -> _Result:
    """Return `call(module)`. If foreign layers refuse double signals, use a copy in double.

    The module itself is not converted, since other threads may be using it. It is tried first,
    because it may cast its inputs itself.
    """
    try:
        return call(module)
    except (RuntimeError, ValueError):
        buffers: list[tuple[Tensor, Tensor]] = []
        if (twin := _double_twin(module, buffers)) is module:
            raise
    result = call(twin)
    with torch.no_grad():
        for own, updated in buffers:
            own.data.copy_(updated)
    return result


def _double_twin(module: _Module, buffers: list[tuple[Tensor, Tensor]]) -> _Module:
    """A shallow copy with its foreign tensors in double, whose gradients reach the module.

    Each buffer that training may change is appended to `buffers`, together with its copy.
    """
    children = {k: _double_twin(x, buffers) for k, x in module._modules.items() if x is not None}
    tensors = module._parameters | module._buffers if is_foreign(module) else {}
    wide = {
        name: x.to(torch.promote_types(x.dtype, torch.float64))
        for name, x in tensors.items()
        if x is not None and x.dtype in _SINGLE and x.numel()
    }
    if not wide and all(child is module._modules[name] for name, child in children.items()):
        return module
    twin = copy.copy(module)
    twin._modules = module._modules | children
    for kind in ("_parameters", "_buffers"):
        setattr(twin, kind, {k: wide.get(k, x) for k, x in getattr(module, kind).items()})
    if hasattr(module, "_cache"):  # what a block has precomputed is in the old precision
        vars(twin)["_cache"] = {}
    if isinstance(twin, nn.RNNBase):  # it keeps a list of its weights
        twin._init_flat_weights()
    if module.training:
        buffers += [(x, wide[k]) for k, x in module.named_buffers(recurse=False) if k in wide]
    return twin
