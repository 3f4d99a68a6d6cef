"""Dense helpers: products and indexing that are faster on a batch, and unit vectors."""

from typing import Any

import torch
from torch import Tensor

from phytorch.linalg._operator import register, save_inputs

__all__ = ["project", "right_multiply", "take", "unit_vectors"]

# With this few terms and this many results, BLAS is several times slower than the plain loop.
_FEW_TERMS, _MANY_ROWS = 32, 64


def right_multiply(x: Tensor, matrix: Tensor) -> Tensor:
    """Multiply a batch of rows by one matrix; on the CPU faster than `@` if the rows are short.

    Args:
        x: The rows, `[..., k]`.
        matrix: `[k, n]`, which is cast to the precision of `x`.

    Returns:
        `x @ matrix`, complex, `[..., n]`.

    Examples:
        >>> right_multiply(torch.tensor([[1.0, 2.0]]), torch.ones(2, 3)).real
        tensor([[3., 3., 3.]])
    """
    dtype = torch.promote_types(x.dtype, torch.complex64)
    flat, matrix = x.to(dtype).reshape(-1, x.shape[-1]), matrix.to(dtype)
    thin = flat.shape[1] == len(matrix) <= _FEW_TERMS and len(flat) >= _MANY_ROWS
    product = _combine(flat, matrix) if thin and x.device.type == "cpu" else flat @ matrix
    return product.view(*x.shape[:-1], matrix.shape[1])


def project(x: Tensor, matrix: Tensor) -> Tensor:
    """`x [..., n] @ matrix [n, k]` for a small `k`, in the order in which BLAS is fast."""
    return (matrix.mT.contiguous() @ x.reshape(-1, x.shape[-1]).mT).mT.reshape(*x.shape[:-1], -1)


def take(x: Tensor, index: Tensor) -> Tensor:
    """`x[..., index]`, by the gather that is several times faster on the last axis."""
    return x.gather(-1, index.expand(*x.shape[:-1], -1))


def index_for(x: Tensor, positions: list[int]) -> Tensor:
    """That list on the device of `x`. Indexing with the list itself would wait for a GPU."""
    index = torch.tensor(positions, dtype=torch.long, device="cpu")
    return index.to(x.device, non_blocking=True)


def unit_vectors(positions: Tensor, n: int, dtype: torch.dtype) -> Tensor:
    """The rows `[positions, n]` of the n×n identity matrix at these `positions`."""
    return (positions[:, None] == torch.arange(n, device=positions.device)).to(dtype)


def _forward(weights: Tensor, rows: Tensor) -> Tensor:
    from phytorch.linalg import _dense_cpu  # only the CPU needs Numba

    return _dense_cpu.combine(weights, rows)


def _backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, Tensor | None]:
    (weights, rows), wanted = ctx.saved_tensors, ctx.needs_input_grad
    return grad @ rows.mH if wanted[0] else None, weights.mH @ grad if wanted[1] else None


_combine = register(
    "combine_rows(Tensor weights, Tensor rows) -> Tensor",
    _forward,
    lambda weights, rows: weights.new_empty(len(weights), rows.shape[1]),
    save_inputs,
    _backward,
    torch.matmul,
)
