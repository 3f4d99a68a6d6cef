"""The solver for Hermitian positive definite cyclic band matrices, as one torch operator."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.linalg import _solve_gpu, _solve_torch
from phytorch.linalg._loading import loaded
from phytorch.linalg._operator import register
from phytorch.linalg._products import band_of_outer
from phytorch.linalg.band import from_segments, to_segments
from phytorch.linalg.dense import take


def solve_banded(bands: Tensor, rhs: Tensor, *, segments: int = 1, backend: str = "auto") -> Tensor:
    r"""Solve a Hermitian positive definite system with a cyclic band, in O(n w²).

    $$M x = b, \qquad M_{(i + d) \bmod n,\; i} = B_{d,i}, \qquad d = 0, \dots, w$$

    $B$ holds the `bands`, and the upper half of $M$ mirrors the lower. Entries that land on the
    same place, as they do when $2w \ge n$, add up. A plain band is a cyclic one whose wrapped
    entries are zero. The backward pass is one more solve.

    Args:
        bands: $B$, `[..., w + 1, n]`. The imaginary part of the main diagonal is ignored.
        rhs: $b$, `[..., r, n]`: r right-hand sides that share one factorisation. The leading axes
            broadcast with those of `bands`.
        segments: Above 1, the matrix is block diagonal with this many equal, cyclic blocks.
        backend: `auto` takes the Numba kernel on the CPU, a Triton kernel for narrow bands on a
            GPU, and otherwise block cyclic reduction in plain torch. `torch` takes the last
            everywhere.

    Returns:
        $x$, complex, `[..., r, n]`.

    Raises:
        torch.linalg.LinAlgError: A matrix is not positive definite. On a GPU its result is NaN, and
            the error comes later; see `raise_failures`.

    Examples:
        >>> bands = torch.tensor([[4.0, 4, 4, 4], [1, 1, 1, 1]])
        >>> solve_banded(bands, torch.full((1, 4), 6.0)).real.round(decimals=4)
        tensor([[1., 1., 1., 1.]])
    """
    check.choice("backend", backend, ("auto", "torch"))
    if bands.ndim < 2 or rhs.ndim < 2:
        raise ValueError("bands must be [..., w + 1, n] and rhs [..., r, n]")
    check.axis("rhs", rhs, bands.shape[-1])
    if segments > 1:
        parts = (to_segments(x, segments) for x in (bands, rhs))
        return from_segments(solve_banded(*parts, backend=backend), segments)
    dtype = torch.promote_types(torch.result_type(bands, rhs), torch.complex64)
    batch = np.broadcast_shapes(bands.shape[:-2], rhs.shape[:-2])

    def flat(x: Tensor) -> Tensor:
        return x.to(dtype).expand(*batch, -1, -1).reshape(math.prod(batch), *x.shape[-2:])

    shared = rhs.shape[:-2].numel() == 1
    flat_rhs = rhs.to(dtype).reshape(1, *rhs.shape[-2:]) if shared else flat(rhs)
    solution = _solve(flat(bands), flat_rhs, backend == "torch")
    return solution.view(*batch, *rhs.shape[-2:])


def solve_hermitian(matrix: Tensor, rhs: Tensor, loading: Tensor) -> Tensor:
    r"""Solve many small, dense, Hermitian positive definite systems.

    $$x = (M + \mathrm{diag}(\lambda))^{-1} b$$

    They are solved as full bands, side by side in the CPU's vector lanes, which is far faster than
    LAPACK on each.

    Args:
        matrix: $M$, `[..., m, m]`. Only its lower triangle is read.
        rhs: $b$, `[..., m]`.
        loading: The diagonal loading $\lambda$, which broadcasts to `[..., m]`.

    Returns:
        $x$, complex, `[..., m]`.

    Examples:
        >>> solve_hermitian(torch.ones(2, 2), torch.ones(2), loading=torch.ones(2)).real
        tensor([0.3333, 0.3333])
    """
    return solve_banded(hermitian_bands(matrix, loading), rhs[..., None, :])[..., 0, :]


def hermitian_bands(matrix: Tensor, loading: Tensor) -> Tensor:
    """`matrix [..., m, m] + diag(loading)` as a Hermitian band that is as wide as the matrix."""
    size = matrix.shape[-1]
    column = torch.arange(size, device=matrix.device)
    row = column[:, None] + column
    entries = take(matrix.flatten(-2), (row % size * size + column).flatten())
    return loaded(entries.unflatten(-1, (size, size)) * (row < size), loading)


def _on_any_device(bands: Tensor, rhs: Tensor, force_torch: bool) -> Tensor:
    if force_torch:
        return _solve_torch.solve(bands, rhs)
    if bands.device.type != "cpu":
        return _solve_gpu.solve(bands, rhs)
    from phytorch.linalg import _solve_cpu  # only the CPU needs Numba

    return _solve_cpu.solve(bands, rhs)


def _shape_only(bands: Tensor, rhs: Tensor, force_torch: bool) -> Tensor:
    return rhs.new_empty(bands.shape[0], *rhs.shape[1:])


def _save(ctx: Any, inputs: tuple[Tensor, Tensor, bool], output: Tensor) -> None:
    bands, rhs, ctx.force_torch = inputs
    ctx.rhs_shape = rhs.shape
    ctx.save_for_backward(bands, output)


def _backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, Tensor, None]:
    """With `g = M⁻¹ grad`, the gradient for `M` is the band of `−(g xᴴ + x gᴴ)`."""
    bands, x = ctx.saved_tensors
    count = bands.shape[-2]
    g = _solve(bands, grad, ctx.force_torch)
    grad_bands = None
    if ctx.needs_input_grad[0]:
        above = band_of_outer(g, x, count, 1 - count) + band_of_outer(x, g, count, 1 - count)
        grad_bands = -above.flip(-2).conj()
        grad_bands[..., 0, :] /= 2
    return grad_bands, g.sum_to_size(ctx.rhs_shape), None


_solve = register(
    "solve_banded(Tensor bands, Tensor rhs, bool force_torch) -> Tensor",
    _on_any_device,
    _shape_only,
    _save,
    _backward,
    lambda bands, rhs, force_torch: _solve_torch.solve(bands, rhs),
)
