"""The linear model behind every pilot-aided estimator."""

from dataclasses import dataclass

import torch
from torch import Tensor

from phytorch.linalg.hermitian import floored_cholesky, whiten

# Singular values below this share of the largest count as zero.
RANK_TOLERANCE = 1e-10


@dataclass(frozen=True)
class LinearModel:
    r"""The Bayesian linear model, with its best linear estimator and the error of any other.

    $$y = P z + d, \qquad c = T z$$

    $y$ is observed and $c$ is wanted. The latent vector $z$ is white with unit variance, and the
    disturbance $d$ is independent of it. So the prior covariance of $c$ is $T T^H$, which may be
    singular. $z$ may hold more than $c$ does, such as the part of a channel that a basis misses.

    Attributes:
        matrix: $P$, of shape `[..., observations, latent]`.
        disturbance: The covariance $R_d$ of $d$, of shape `[..., observations, observations]`.
        target: $T$, of shape `[..., unknowns, latent]`.

    Examples:
        A value of variance 1 in noise of variance 3:

        >>> one = torch.ones(1, 1, dtype=torch.float64)
        >>> model = LinearModel(matrix=one, disturbance=3 * one, target=one)
        >>> round(model.lmmse().item(), 6), round(model.error_covariance(model.lmmse()).item(), 6)
        (0.25, 0.75)
    """

    matrix: Tensor
    disturbance: Tensor
    target: Tensor

    def lmmse(self) -> Tensor:
        """The linear minimum mean square error filter $F = T P^H (P P^H + R_d)^{-1}$.

        Returns:
            $F$, of shape `[..., unknowns, observations]`. The estimate is $F y$.
        """
        factor = floored_cholesky(self.matrix @ self.matrix.mH + self.disturbance)
        return torch.cholesky_solve(self.matrix @ self.target.mH, factor).mH

    def error_covariance(self, filter: Tensor) -> Tensor:
        """The covariance of the error $F y - c$ of any linear filter $F$.

        Args:
            filter: $F$, of shape `[..., unknowns, observations]`. It may be made for another model.

        Returns:
            $(F P - T)(F P - T)^H + F R_d F^H$, of shape `[..., unknowns, unknowns]`.
        """
        bias = filter @ self.matrix - self.target
        return bias @ bias.mH + filter @ self.disturbance @ filter.mH


def unbiased_filter(matrix: Tensor, disturbance: Tensor | None = None) -> Tensor:
    """The filter that estimates $c$ in $y = P c + d$ without a prior.

    $$F = (P^H R_d^{-1} P)^{-1} P^H R_d^{-1}$$

    This is the best linear unbiased estimator for a disturbance $d$ of covariance $R_d$. Where $P$
    lacks full rank, it gives the smallest $c$ that fits.

    Args:
        matrix: $P$, of shape `[..., observations, unknowns]`.
        disturbance: $R_d$, of shape `[..., observations, observations]`. None takes the identity,
            which gives least squares.

    Returns:
        $F$, of shape `[..., unknowns, observations]`.

    Examples:
        Of two measurements, the one with a third of the variance counts three times as much:

        >>> unbiased_filter(torch.ones(2, 1), torch.diag(torch.tensor([1.0, 3.0])))
        tensor([[0.7500, 0.2500]])
    """
    if disturbance is None:
        return torch.linalg.pinv(matrix, rtol=RANK_TOLERANCE)
    factor = floored_cholesky(disturbance)
    whitened = unbiased_filter(whiten(factor, matrix))
    return torch.linalg.solve_triangular(factor, whitened, upper=False, left=False)
