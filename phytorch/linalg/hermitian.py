"""Small helpers for Hermitian matrices and powers."""

import torch
from torch import Tensor

from phytorch._transforms import transformed, unwrapped
from phytorch.linalg._failures import check_later

__all__ = [
    "NOT_POSITIVE_DEFINITE",
    "SINGLE_PRECISION_NOISE",
    "cholesky",
    "floored_cholesky",
    "low_rank_factor",
    "require",
    "squared_magnitude",
    "whiten",
]

# Normal equations in complex64 err by about 1e-8 / noise_var: past 40 dB that nears the noise.
SINGLE_PRECISION_NOISE = 0.99e-4
NOT_POSITIVE_DEFINITE = (
    "the matrix is not positive definite at this precision, or holds a NaN: "
    "check the inputs, raise the noise variance, or use complex128"
)


def squared_magnitude(x: Tensor) -> Tensor:
    """Compute $|x|^2$, without the square root that makes `abs` slow and its gradient unsafe at 0.

    Args:
        x: Real or complex, of any shape.

    Returns:
        A real tensor of the same shape.

    Examples:
        >>> squared_magnitude(torch.tensor([3 + 4j]))
        tensor([25.])
    """
    x = x.resolve_conj() if transformed() else x  # vmap cannot take the imaginary part of that view
    return torch.addcmul(x.real.square(), x.imag, x.imag) if x.is_complex() else x.square()


def cholesky(matrix: Tensor) -> Tensor:
    """Factor a Hermitian positive definite matrix as $L L^H$, without making a GPU wait.

    Args:
        matrix: `[..., n, n]`.

    Returns:
        The lower triangular $L$, `[..., n, n]`.

    Raises:
        torch.linalg.LinAlgError: A matrix is not positive definite. On a GPU its result is NaN, and
            the error comes later; see `raise_failures`.

    Examples:
        >>> cholesky(torch.tensor([[4.0, 2.0], [2.0, 10.0]]))
        tensor([[2., 0.],
                [1., 3.]])
    """
    factor, info = torch.linalg.cholesky_ex(matrix)
    require(factored := info == 0, NOT_POSITIVE_DEFINITE)
    return factor if matrix.is_cpu else factor.where(factored[..., None, None], torch.nan)


def floored_cholesky(matrix: Tensor) -> Tensor:
    """`cholesky` of a covariance, loaded at rounding level in case it is singular."""
    floor = 1e-14 * matrix.detach().diagonal(dim1=-2, dim2=-1).real.amax(-1) + 1e-100
    eye = torch.eye(matrix.shape[-1], dtype=floor.dtype, device=matrix.device)
    return cholesky(matrix + floor[..., None, None] * eye)


def cholesky_inverse(factor: Tensor) -> Tensor:
    """`(L Lᴴ)⁻¹`. Torch's function of this name has a wrong forward-mode derivative."""
    if not transformed():
        return torch.cholesky_inverse(factor)
    eye = torch.eye(factor.shape[-1], dtype=factor.dtype, device=factor.device)
    return torch.cholesky_solve(eye.expand_as(factor), factor)


def whiten(factor: Tensor, x: Tensor) -> Tensor:
    """`L⁻¹ x` for a lower triangular `L`."""
    return torch.linalg.solve_triangular(factor, x, upper=False)


def require(condition: Tensor, message: str) -> None:
    """Raise `LinAlgError` unless all of `condition` holds; on a GPU, in a later call."""
    condition = unwrapped(condition)
    if condition.device.type != "cpu":
        check_later(condition, torch.linalg.LinAlgError(message))
    elif not condition.all():
        raise torch.linalg.LinAlgError(message)


def low_rank_factor(factor: Tensor, tolerance: float) -> Tensor:
    """Shorten the factor $F$ of a covariance $F F^H$ to the fewest columns that keep it.

    This reads values, so it belongs in a constructor and not in a forward pass.

    Args:
        factor: $F$, `[n, k]`, without batch axes.
        tolerance: The largest fraction of the covariance's trace that may be left out.

    Returns:
        Orthogonal columns `[n, rank]`, the strongest first. Their phases are the same on every
        machine.

    Examples:
        >>> low_rank_factor(torch.ones(3, 4), tolerance=1e-6).shape
        torch.Size([3, 1])
    """
    left, singular, _ = torch.linalg.svd(factor, full_matrices=False)
    tail = singular.square().flip(0).cumsum(0)
    rank = max(1, int((tail > tolerance * tail[-1]).sum()))
    columns = left[:, :rank] * singular[:rank]
    # Each LAPACK build picks its own phases. Fix them, so that a seed gives the same draws.
    ramp = torch.linspace(1, 0, len(columns), dtype=singular.dtype, device=singular.device)
    peak = (columns.abs() * (1 + ramp[:, None])).argmax(0, keepdim=True)
    return columns * columns.gather(0, peak).sgn().conj()
