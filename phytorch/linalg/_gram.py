"""``Mᴴ M`` of a cyclic band matrix, as one torch operator."""

from typing import Any

import torch
from torch import Tensor

from phytorch.linalg._operator import register
from phytorch.linalg._shifts import wrap


def gram(diagonals: Tensor) -> Tensor:
    """``bands[d, i − j] = Σ_j diagonals[j, i] · conj(diagonals[j − d, i])``, cyclic in ``i``."""
    dtype = torch.promote_types(diagonals.dtype, torch.complex64)
    return _gram(diagonals.to(dtype).reshape(-1, *diagonals.shape[-2:])).view(diagonals.shape)


def gram_in_torch(diagonals: Tensor) -> Tensor:
    """The form for any device."""
    count, n = diagonals.shape[-2:]
    columns = torch.stack([row.roll(-j, -1) for j, row in enumerate(diagonals.unbind(-2))], -2)
    ahead = wrap(columns.conj(), 0, n + count - 1)
    products = (columns[:, d:] * ahead[:, : count - d, d : d + n] for d in range(count))
    return torch.stack([product.sum(-2) for product in products], -2)


def _on_any_device(diagonals: Tensor) -> Tensor:
    if diagonals.device.type != "cpu":
        return gram_in_torch(diagonals)
    from phytorch.linalg import _gram_cpu  # only the CPU needs Numba

    return _gram_cpu.gram(diagonals)


def _save(ctx: Any, inputs: tuple[Tensor], output: Tensor) -> None:
    ctx.save_for_backward(*inputs)


def _backward(ctx: Any, grad: Tensor) -> Tensor:
    (diagonals,) = ctx.saved_tensors
    count, n = diagonals.shape[-2:]
    # shifted[b, d, k, i] = grad[b, d, i − j] for j = count − 1 − k: the diagonals in reverse.
    shifted = wrap(grad, 1 - count, n + count - 1).unfold(-1, n, 1)
    reverse = diagonals.flip(-2)
    total = torch.zeros_like(reverse)
    for d in range(count):
        weights = shifted[:, d, : count - d]
        total[:, : count - d].addcmul_(weights, reverse[:, d:])
        total[:, d:].addcmul_(weights.conj(), reverse[:, : count - d])
    return total.flip(-2)


_gram = register(
    "band_gram(Tensor diagonals) -> Tensor",
    _on_any_device,
    lambda diagonals: diagonals.new_empty(diagonals.shape),
    _save,
    _backward,
)
