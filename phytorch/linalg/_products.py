"""Products with cyclic band matrices, as differentiable torch operators."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.linalg._operator import register, save_inputs
from phytorch.linalg._shifts import sliding_product, wrap


def matvec(diagonals: Tensor, x: Tensor, offset: int, adjoint: bool) -> Tensor:
    """`M x` or `Mᴴ x`; the leading axes broadcast."""
    check.axis("x", x, diagonals.shape[-1])
    if diagonals.shape[:-2] != x.shape[:-1] or diagonals.dtype != x.dtype or not x.is_complex():
        dtype = torch.promote_types(torch.result_type(diagonals, x), torch.complex64)
        diagonals, spread = torch.broadcast_tensors(diagonals.to(dtype), x.to(dtype)[..., None, :])
        x = spread[..., 0, :]
    return _matvec(diagonals, x, offset, adjoint)


def gram(diagonals: Tensor, offset: int) -> Tensor:
    """`bands[d, i − offset − j] = Σ_j diagonals[j, i] · conj(diagonals[j − d, i])`."""
    return _gram(diagonals.to(torch.promote_types(diagonals.dtype, torch.complex64)), offset)


def adjoint_of(diagonals: Tensor, offset: int) -> tuple[Tensor, int]:
    """The diagonals and the offset of `Mᴴ`."""
    return _columns(diagonals, offset).flip(-2).conj(), 1 - diagonals.shape[-2] - offset


def band_of_outer(a: Tensor, b: Tensor, count: int, offset: int) -> Tensor:
    """`count` diagonals of `Σ_z a_z b_zᴴ`, for `a` and `b` of one shape `[..., z, n]`."""
    return _outer(a, b, count, offset)


def outer_in_torch(a: Tensor, b: Tensor, count: int, offset: int) -> Tensor:
    """`band_of_outer` in torch's own operations, for any device."""
    shifted = _shifted(b.conj(), count, offset).unbind(-2)
    return torch.stack([(a * other).sum(-2) for other in reversed(shifted)], -2)


def matvec_in_torch(diagonals: Tensor, x: Tensor, offset: int, adjoint: bool) -> Tensor:
    """`matvec` in torch's own operations, for any device."""
    if adjoint:
        diagonals, offset = adjoint_of(diagonals, offset)
    return sliding_product(diagonals, _extended(x, diagonals.shape[-2], offset)).contiguous()


def gram_in_torch(diagonals: Tensor, offset: int) -> Tensor:
    """`gram` in torch's own operations, for any device."""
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
    """`[..., k, i] = x[..., i − offset − j]` for `j = count − 1 − k`, so in reverse."""
    return _extended(x, count, offset).unfold(-1, x.shape[-1], 1)


def _by_device(name: str, in_torch: Callable[..., Tensor]) -> Callable[..., Tensor]:
    def forward(first: Tensor, *others: Any) -> Tensor:
        if first.device.type != "cpu":
            return in_torch(first, *others)
        from phytorch.linalg import _products_cpu  # only the CPU needs Numba

        return getattr(_products_cpu, name)(first, *others)

    return forward


def _matvec_backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
    (diagonals, x), (offset, adjoint) = ctx.saved_tensors, ctx.options
    grad_diagonals = grad_x = None
    if ctx.needs_input_grad[0]:
        by_row, by_column = (x, grad) if adjoint else (grad, x)
        grad_diagonals = _outer(
            by_row[..., None, :], by_column[..., None, :], diagonals.shape[-2], offset
        )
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


def _outer_backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
    (a, b), (_, offset) = ctx.saved_tensors, ctx.options
    band = grad[..., None, :, :]
    return matvec(band, b, offset, False), matvec(band, a, offset, True), None, None


_outer = register(
    "band_outer(Tensor a, Tensor b, int count, int offset) -> Tensor",
    _by_device("outer", outer_in_torch),
    lambda a, b, count, offset: a.new_empty(*a.shape[:-2], count, a.shape[-1]),
    save_inputs,
    _outer_backward,
    outer_in_torch,
)
_matvec = register(
    "band_matvec(Tensor diagonals, Tensor x, int offset, bool adjoint) -> Tensor",
    _by_device("matvec", matvec_in_torch),
    lambda diagonals, x, offset, adjoint: x.new_empty(x.shape),
    save_inputs,
    _matvec_backward,
    matvec_in_torch,
)
_gram = register(
    "band_gram(Tensor diagonals, int offset) -> Tensor",
    _by_device("gram", gram_in_torch),
    lambda diagonals, offset: diagonals.new_empty(diagonals.shape),
    save_inputs,
    _gram_backward,
    gram_in_torch,
)
