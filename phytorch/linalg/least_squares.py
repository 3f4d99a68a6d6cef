"""Regularised least squares on a cyclic band matrix, as one torch operator."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.linalg._operator import register
from phytorch.linalg._products import band_of_outer
from phytorch.linalg.band import BandMatrix
from phytorch.linalg.solve import solve_banded


def normal_bands(matrix: BandMatrix, loading: Tensor) -> Tensor:
    """``Mᴴ M + loading · I`` as a Hermitian band; ``loading`` broadcasts to ``[..., 1]``."""
    bands = matrix.gram()
    bands[..., 0, :] += loading
    return bands


def banded_least_squares(matrix: BandMatrix, y: Tensor, loading: Tensor) -> Tensor:
    """``(Mᴴ M + loading · I)⁻¹ Mᴴ y`` for ``y [..., n]`` and ``loading [..., 1]``.

    It equals :func:`solve_banded` on :func:`normal_bands`. On the CPU one kernel does it all, and
    the normal equations never leave the cache.

    >>> banded_least_squares(BandMatrix(torch.full((1, 2), 2.0)), torch.ones(2), torch.ones(1)).real
    tensor([0.4000, 0.4000])
    """
    count, n = matrix.diagonals.shape[-2:]
    check.axis("y", y, n)
    dtype = torch.promote_types(torch.result_type(matrix.diagonals, y), torch.complex64)
    batch = np.broadcast_shapes(matrix.diagonals.shape[:-2], y.shape[:-1], loading.shape[:-1])
    solution = _least_squares(
        matrix.diagonals.to(dtype).expand(*batch, count, n).reshape(-1, count, n),
        y.to(dtype).expand(*batch, n).reshape(-1, n),
        loading.to(dtype.to_real()).expand(*batch, 1).reshape(-1, 1),
    ).view(*batch, n)
    return solution.roll(-matrix.offset, -1) if matrix.offset else solution


def _solve_normal(matrix: BandMatrix, loading: Tensor, rhs: Tensor) -> Tensor:
    return solve_banded(normal_bands(matrix, loading), rhs[:, None])[:, 0]


def _forward(diagonals: Tensor, y: Tensor, loading: Tensor) -> Tensor:
    if y.device.type != "cpu":
        return _solve_normal(BandMatrix(diagonals), loading, BandMatrix(diagonals).rmatvec(y))
    from phytorch.linalg import _solve_cpu  # only the CPU needs Numba

    return _solve_cpu.least_squares(diagonals, y, loading)


def _save(ctx: Any, inputs: tuple[Tensor, ...], output: Tensor) -> None:
    ctx.save_for_backward(*inputs, output)


def _backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, Tensor, Tensor]:
    """With ``g`` solved from ``grad``, that of ``M`` is the band of ``(y − M x) gᴴ − M g xᴴ``."""
    diagonals, y, loading, x = ctx.saved_tensors
    matrix, count = BandMatrix(diagonals), diagonals.shape[-2]
    g = _solve_normal(matrix, loading, grad)
    grad_y, grad_diagonals = matrix.matvec(g), None
    if ctx.needs_input_grad[0]:
        rows = torch.stack([y - matrix.matvec(x), -grad_y], 1)
        grad_diagonals = band_of_outer(rows, torch.stack([g, x], 1), count, 0)
    return grad_diagonals, grad_y, -(g.conj() * x).real.sum(-1, keepdim=True)


_least_squares = register(
    "banded_least_squares(Tensor diagonals, Tensor y, Tensor loading) -> Tensor",
    _forward,
    lambda diagonals, y, loading: y.new_empty(y.shape),
    _save,
    _backward,
)
