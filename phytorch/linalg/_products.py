"""``M x``, ``Mᴴ y`` and ``Mᴴ M`` of cyclic band matrices, as differentiable torch operators."""

from typing import Any

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.linalg._operator import register, save_inputs
from phytorch.linalg._shifts import sliding_product, wrap


def matvec(diagonals: Tensor, x: Tensor, offset: int, adjoint: bool) -> Tensor:
    """``M x`` or ``Mᴴ x``; the leading axes broadcast."""
    check.axis("x", x, diagonals.shape[-1])
    if diagonals.shape[:-2] != x.shape[:-1] or diagonals.dtype != x.dtype or not x.is_complex():
        dtype = torch.promote_types(torch.result_type(diagonals, x), torch.complex64)
        diagonals, spread = torch.broadcast_tensors(diagonals.to(dtype), x.to(dtype)[..., None, :])
        x = spread[..., 0, :]
    return _matvec(diagonals, x, offset, adjoint)


def gram(diagonals: Tensor, offset: int) -> Tensor:
    """``bands[d, i − offset − j] = Σ_j diagonals[j, i] · conj(diagonals[j − d, i])``."""
    return _gram(diagonals.to(torch.promote_types(diagonals.dtype, torch.complex64)), offset)


def band_of_outer(a: Tensor, b: Tensor, count: int, offset: int) -> Tensor:
    """``count`` diagonals of ``a bᴴ``."""
    return (a[..., None, :] * _shifted(b.conj(), count, offset)).flip(-2)


def matvec_in_torch(diagonals: Tensor, x: Tensor, offset: int, adjoint: bool) -> Tensor:
    """The form for any device."""
    if adjoint:
        diagonals = _columns(diagonals, offset).flip(-2).conj()
        offset = 1 - diagonals.shape[-2] - offset
    return sliding_product(diagonals, _extended(x, diagonals.shape[-2], offset)).contiguous()


def gram_in_torch(diagonals: Tensor, offset: int) -> Tensor:
    """The form for any device."""
    count, n = diagonals.shape[-2:]
    columns = _columns(diagonals, offset)
    ahead = wrap(columns.conj(), 0, n + count - 1)
    products = (columns[..., d:, :] * ahead[..., : count - d, d : d + n] for d in range(count))
    return torch.stack([product.sum(-2) for product in products], -2)


def _columns(diagonals: Tensor, offset: int) -> Tensor:
    """The diagonals indexed by column."""
    count, n = diagonals.shape[-2:]
    skewed = wrap(diagonals, offset, n + count - 1).unfold(-1, n, 1)
    return skewed.diagonal(dim1=-3, dim2=-2).mT


def _extended(x: Tensor, count: int, offset: int) -> Tensor:
    return wrap(x, 1 - offset - count, x.shape[-1] + count - 1)


def _shifted(x: Tensor, count: int, offset: int) -> Tensor:
    """``[..., k, i] = x[..., i − offset − j]`` for ``j = count − 1 − k``, so in reverse."""
    return _extended(x, count, offset).unfold(-1, x.shape[-1], 1)


def _matvec_forward(diagonals: Tensor, x: Tensor, offset: int, adjoint: bool) -> Tensor:
    if x.device.type != "cpu":
        return matvec_in_torch(diagonals, x, offset, adjoint)
    from phytorch.linalg import _products_cpu  # only the CPU needs Numba

    return _products_cpu.matvec(diagonals, x, offset, adjoint)


def _gram_forward(diagonals: Tensor, offset: int) -> Tensor:
    if diagonals.device.type != "cpu":
        return gram_in_torch(diagonals, offset)
    from phytorch.linalg import _products_cpu

    return _products_cpu.gram(diagonals, offset)


def _matvec_backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
    (diagonals, x), (offset, adjoint) = ctx.saved_tensors, ctx.options
    grad_diagonals = grad_x = None
    if ctx.needs_input_grad[0]:
        by_row, by_column = (x, grad) if adjoint else (grad, x)
        grad_diagonals = band_of_outer(by_row, by_column, diagonals.shape[-2], offset)
    if ctx.needs_input_grad[1]:
        grad_x = _matvec(diagonals, grad, offset, not adjoint)
    return grad_diagonals, grad_x, None, None


def _gram_backward(ctx: Any, grad: Tensor) -> tuple[Tensor, None]:
    (diagonals,), (offset,) = ctx.saved_tensors, ctx.options
    count = diagonals.shape[-2]
    shifted, reverse = _shifted(grad, count, offset), diagonals.flip(-2)
    total = torch.zeros_like(reverse)
    for d in range(count):
        weights = shifted[..., d, : count - d, :]
        total[..., : count - d, :].addcmul_(weights, reverse[..., d:, :])
        total[..., d:, :].addcmul_(weights.conj(), reverse[..., : count - d, :])
    return total.flip(-2), None


_matvec = register(
    "band_matvec(Tensor diagonals, Tensor x, int offset, bool adjoint) -> Tensor",
    _matvec_forward,
    lambda diagonals, x, offset, adjoint: x.new_empty(x.shape),
    save_inputs,
    _matvec_backward,
)
_gram = register(
    "band_gram(Tensor diagonals, int offset) -> Tensor",
    _gram_forward,
    lambda diagonals, offset: diagonals.new_empty(diagonals.shape),
    save_inputs,
    _gram_backward,
)
