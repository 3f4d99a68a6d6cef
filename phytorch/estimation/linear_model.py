"""The linear model behind every pilot-aided estimator."""

from dataclasses import dataclass

import torch
from torch import Tensor

from phytorch.linalg.hermitian import floored_cholesky, whiten

# Singular values below this share of the largest count as zero.
RANK_TOLERANCE = 1e-10


@dataclass(frozen=True)
class LinearModel:
    """`y = P z + d`, with white `z` and independent `d`, from which `c = T z` is wanted.

    The prior of `c` is `T Tᴴ`. It may be singular, and `z` may hold more than `c` does,
    such as the part of a channel that its BEM misses.

    Attributes:
        matrix: `P`, `[..., observations, latent]`.
        disturbance: the covariance of `d`, `[..., observations, observations]`.
        target: `T`, `[..., unknowns, latent]`.

    >>> one = torch.ones(1, 1, dtype=torch.float64)
    >>> model = LinearModel(matrix=one, disturbance=3 * one, target=one)
    >>> round(model.lmmse().item(), 6), round(model.error_covariance(model.lmmse()).item(), 6)
    (0.25, 0.75)
    """

    matrix: Tensor
    disturbance: Tensor
    target: Tensor

    def lmmse(self) -> Tensor:
        """The filter `F [..., unknowns, observations]` with the least `E ‖F y − c‖²`."""
        factor = floored_cholesky(self.matrix @ self.matrix.mH + self.disturbance)
        return torch.cholesky_solve(self.matrix @ self.target.mH, factor).mH

    def error_covariance(self, filter: Tensor) -> Tensor:
        """`E (F y − c)(F y − c)ᴴ` for any linear `filter`, also one made for another model."""
        bias = filter @ self.matrix - self.target
        return bias @ bias.mH + filter @ self.disturbance @ filter.mH


def unbiased_filter(matrix: Tensor, disturbance: Tensor | None = None) -> Tensor:
    """The filter for `c` in `y = P c + d` without a prior: LS, or the BLUE given `E d dᴴ`.

    Where `P` lacks rank, it gives the smallest `c` that fits.
    """
    if disturbance is None:
        return torch.linalg.pinv(matrix, rtol=RANK_TOLERANCE)
    factor = floored_cholesky(disturbance)
    whitened = unbiased_filter(whiten(factor, matrix))
    return torch.linalg.solve_triangular(factor, whitened, upper=False, left=False)
