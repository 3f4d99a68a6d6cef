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
    r"""Build the matrix of the regularised normal equations, $M^H M + \lambda I$.

    Args:
        matrix: $M$, with diagonals `[..., n_diagonals, n]`.
        loading: The diagonal loading $\lambda$, which broadcasts to `[..., 1]`. In an equalizer it
            is the noise variance.

    Returns:
        A Hermitian band `[..., n_diagonals, n]` for `solve_banded`.

    Examples:
        >>> channel = BandMatrix(torch.tensor([[2.0, 2, 2], [1, 1, 1]]))  # the taps 2 and 1
        >>> normal_bands(channel, torch.tensor([0.5])).real
        tensor([[5.5000, 5.5000, 5.5000],
                [2.0000, 2.0000, 2.0000]])
    """
    return loaded(matrix.gram(), loading)


def banded_least_squares(matrix: BandMatrix, y: Tensor, loading: Tensor) -> Tensor:
    r"""Solve a regularised least-squares problem with a band matrix.

    $$x = (M^H M + \lambda I)^{-1} M^H y$$

    This is the linear minimum mean square error estimate of $x$ in $y = M x + w$, if $x$ has unit
    variance and the white noise $w$ has the variance $\lambda$. It equals `solve_banded` on
    `normal_bands`. On the CPU one kernel does it all, and the normal equations never leave the
    cache.

    Args:
        matrix: $M$, with diagonals `[..., n_diagonals, n]`.
        y: The observation, `[..., n]`.
        loading: The diagonal loading $\lambda$, which broadcasts to `[..., 1]`. In an equalizer it
            is the noise variance.

    Returns:
        $x$, complex, `[..., n]`.

    Raises:
        torch.linalg.LinAlgError: A matrix is not positive definite. On a GPU its result is NaN, and
            the error comes later; see `raise_failures`.

    Examples:
        >>> channel = BandMatrix(torch.full((1, 2), 2.0))
        >>> banded_least_squares(channel, torch.ones(2), loading=torch.ones(1)).real
        tensor([0.4000, 0.4000])
    """
    return _flat_call(matrix, y, loading.real, project=True)


def solve_normal(matrix: BandMatrix, rhs: Tensor, addend: Tensor) -> Tensor:
    r"""Solve normal equations whose diagonal loading is a whole circulant band.

    $$x = (M^H M + C)^{-1} b$$

    $C$ is Hermitian and circulant, as is the covariance of windowed noise among the subcarriers.
    With one diagonal it is the $\lambda I$ of `banded_least_squares`, whose kernel this shares.

    Args:
        matrix: $M$, with diagonals `[..., n_diagonals, n]`.
        rhs: $b$, `[..., n]`.
        addend: The loading $C$, `[..., k]`: the value on its main diagonal, and those on the
            `k − 1` diagonals below. `k` is at most `n_diagonals`.

    Returns:
        $x$, complex, `[..., n]`.

    Examples:
        >>> solve_normal(BandMatrix(torch.full((1, 2), 2.0)), torch.ones(2), torch.ones(1)).real
        tensor([0.2000, 0.2000])
    """
    check.integer("addend.shape", addend.shape[-1], 1, matrix.diagonals.shape[-2])
    return _flat_call(matrix, rhs.roll(matrix.offset, -1), addend, project=False)


def _flat_call(matrix: BandMatrix, y: Tensor, loading: Tensor, project: bool) -> Tensor:
    count, n = matrix.diagonals.shape[-2:]
    check.axis("y", y, n)
    if matrix.segments > 1:
        parts = y.unflatten(-1, (matrix.segments, -1))
        shared = torch.atleast_1d(loading)[..., None, :]
        return _flat_call(matrix.parted(), parts, shared, project).flatten(-2)
    dtype = torch.promote_types(torch.result_type(matrix.diagonals, y), torch.complex64)
    batch = np.broadcast_shapes(matrix.diagonals.shape[:-2], y.shape[:-1], loading.shape[:-1])
    width = loading.shape[-1] if loading.ndim else 1
    solution = _least_squares(
        matrix.diagonals.to(dtype).expand(*batch, count, n).reshape(-1, count, n),
        y.to(dtype).expand(*batch, n).reshape(-1, n),
        loading.to(dtype).expand(*batch, width).reshape(-1, width),
        project,
    ).view(*batch, n)
    return solution.roll(-matrix.offset, -1) if matrix.offset else solution


def _in_torch(diagonals: Tensor, y: Tensor, loading: Tensor, project: bool) -> Tensor:
    matrix = BandMatrix(diagonals)
    bands = matrix.gram() + pad(loading, (0, diagonals.shape[1] - loading.shape[1]))[..., None]
    return solve_banded(bands, (matrix.rmatvec(y) if project else y)[:, None])[:, 0]


def _forward(diagonals: Tensor, y: Tensor, loading: Tensor, project: bool) -> Tensor:
    if y.device.type != "cpu":
        return _in_torch(diagonals, y, loading, project)
    from phytorch.linalg import _solve_cpu  # only the CPU needs Numba

    return _solve_cpu.least_squares(diagonals, y, loading, project)


def _save(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
    *tensors, ctx.project = inputs
    ctx.save_for_backward(*tensors, output)


def _backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
    """With `g` solved from `grad`, that of `M` is the band of `(y − M x) gᴴ − M g xᴴ`.

    Without the projection, `y` drops out of it.
    """
    diagonals, y, loading, x = ctx.saved_tensors
    g = _least_squares(diagonals, grad, loading, False)
    both = torch.stack([x, g], 1)
    filtered = BandMatrix(diagonals).for_each_vector().matvec(both)
    grad_diagonals = grad_loading = None
    if ctx.needs_input_grad[0]:
        rows = torch.stack([-filtered[:, 1], y * ctx.project - filtered[:, 0]], 1)
        grad_diagonals = band_of_outer(rows, both, diagonals.shape[-2], 0)
    if ctx.needs_input_grad[2]:
        spectra = torch.fft.fft(both)
        correlation = torch.fft.ifft((spectra[:, 0] * spectra[:, 1].conj()).real)
        lags = torch.arange(loading.shape[1], device=x.device)
        grad_loading = take(correlation, lags % x.shape[-1]) * torch.where(lags == 0, -1, -2)
    return grad_diagonals, filtered[:, 1] if ctx.project else g, grad_loading, None


_least_squares = register(
    "banded_least_squares(Tensor diagonals, Tensor y, Tensor loading, bool project) -> Tensor",
    _forward,
    lambda diagonals, y, loading, project: y.new_empty(y.shape),
    _save,
    _backward,
    _in_torch,
)
