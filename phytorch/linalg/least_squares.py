"""Regularised least squares on a cyclic band matrix, as one torch operator."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch.linalg._loading import loaded
from phytorch.linalg._operator import register
from phytorch.linalg._products import band_of_outer
from phytorch.linalg.band import BandMatrix
from phytorch.linalg.dense import take
from phytorch.linalg.solve import solve_banded


def normal_bands(matrix: BandMatrix, loading: Tensor) -> Tensor:
    """`Mᴴ M + loading · I` as a Hermitian band; `loading` broadcasts to `[..., 1]`."""
    return loaded(matrix.gram(), loading)


def banded_least_squares(matrix: BandMatrix, y: Tensor, loading: Tensor) -> Tensor:
    """`(Mᴴ M + loading · I)⁻¹ Mᴴ y` for `y [..., n]` and `loading [..., 1]`.

    It equals `solve_banded` on `normal_bands`. On the CPU one kernel does it all, and
    the normal equations never leave the cache.

    >>> banded_least_squares(BandMatrix(torch.full((1, 2), 2.0)), torch.ones(2), torch.ones(1)).real
    tensor([0.4000, 0.4000])
    """
    return _flat_call(matrix, y, loading.real, project=True)


def solve_normal(matrix: BandMatrix, rhs: Tensor, addend: Tensor) -> Tensor:
    """`(Mᴴ M + C)⁻¹ rhs` by the same kernel, for `rhs [..., n]`.

    `C` is Hermitian and circulant. `addend [..., k]` holds its main diagonal's value and those
    of the ones below, for no more diagonals than `M` has.
    """
    check.integer("addend.shape", addend.shape[-1], 1, matrix.diagonals.shape[-2])
    return _flat_call(matrix, rhs.roll(matrix.offset, -1), addend, project=False)


def _flat_call(matrix: BandMatrix, y: Tensor, addend: Tensor, project: bool) -> Tensor:
    count, n = matrix.diagonals.shape[-2:]
    check.axis("y", y, n)
    if matrix.segments > 1:
        parts = y.unflatten(-1, (matrix.segments, -1))
        shared = torch.atleast_1d(addend)[..., None, :]
        return _flat_call(matrix.parted(), parts, shared, project).flatten(-2)
    dtype = torch.promote_types(torch.result_type(matrix.diagonals, y), torch.complex64)
    batch = np.broadcast_shapes(matrix.diagonals.shape[:-2], y.shape[:-1], addend.shape[:-1])
    width = addend.shape[-1] if addend.ndim else 1
    solution = _least_squares(
        matrix.diagonals.to(dtype).expand(*batch, count, n).reshape(-1, count, n),
        y.to(dtype).expand(*batch, n).reshape(-1, n),
        addend.to(dtype).expand(*batch, width).reshape(-1, width),
        project,
    ).view(*batch, n)
    return solution.roll(-matrix.offset, -1) if matrix.offset else solution


def _in_torch(diagonals: Tensor, y: Tensor, addend: Tensor, project: bool) -> Tensor:
    matrix = BandMatrix(diagonals)
    bands = matrix.gram() + pad(addend, (0, diagonals.shape[1] - addend.shape[1]))[..., None]
    return solve_banded(bands, (matrix.rmatvec(y) if project else y)[:, None])[:, 0]


def _forward(diagonals: Tensor, y: Tensor, addend: Tensor, project: bool) -> Tensor:
    if y.device.type != "cpu":
        return _in_torch(diagonals, y, addend, project)
    from phytorch.linalg import _solve_cpu  # only the CPU needs Numba

    return _solve_cpu.least_squares(diagonals, y, addend, project)


def _save(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
    *tensors, ctx.project = inputs
    ctx.save_for_backward(*tensors, output)


def _backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
    """With `g` solved from `grad`, that of `M` is the band of `(y − M x) gᴴ − M g xᴴ`.

    Without the projection, `y` drops out of it.
    """
    diagonals, y, addend, x = ctx.saved_tensors
    g = _least_squares(diagonals, grad, addend, False)
    both = torch.stack([x, g], 1)
    filtered = BandMatrix(diagonals).for_each_vector().matvec(both)
    grad_diagonals = grad_addend = None
    if ctx.needs_input_grad[0]:
        rows = torch.stack([-filtered[:, 1], y * ctx.project - filtered[:, 0]], 1)
        grad_diagonals = band_of_outer(rows, both, diagonals.shape[-2], 0)
    if ctx.needs_input_grad[2]:
        spectra = torch.fft.fft(both)
        correlation = torch.fft.ifft((spectra[:, 0] * spectra[:, 1].conj()).real)
        lags = torch.arange(addend.shape[1], device=x.device)
        grad_addend = take(correlation, lags % x.shape[-1]) * torch.where(lags == 0, -1, -2)
    return grad_diagonals, filtered[:, 1] if ctx.project else g, grad_addend, None


_least_squares = register(
    "banded_least_squares(Tensor diagonals, Tensor y, Tensor addend, bool project) -> Tensor",
    _forward,
    lambda diagonals, y, addend, project: y.new_empty(y.shape),
    _save,
    _backward,
    _in_torch,
)
