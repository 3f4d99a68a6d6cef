"""A banded, positive definite stand-in for the inverse of a Hermitian matrix."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch.linalg.band import BandMatrix
from phytorch.linalg.hermitian import squared_magnitude


def inverse_factor(bands: Tensor) -> BandMatrix:
    r"""Factor an approximate inverse of a Hermitian matrix, as a preconditioner.

    $$Z^H Z \approx M^{-1}$$

    $Z$ is lower triangular with the band's width $w$. Its row $k$ is the last row of the inverse
    Cholesky factor of `M[k − w..k, k − w..k]`. The band need not be positive definite by itself,
    only these blocks. With $M$ read as a covariance, the rows are normalised prediction-error
    filters, and Levinson's recursion finds all $n$ at once. $w = 0$ gives Jacobi's preconditioner.

    Args:
        bands: The central diagonals of $M$, `[..., w + 1, n]`, laid out as for `solve_banded`.
            Entries that wrap around are ignored.

    Returns:
        $Z$, with diagonals `[..., w + 1, n]`. `Z.rmatvec(Z.matvec(x))` applies the preconditioner.

    Examples:
        >>> inverse_factor(torch.tensor([[4.0, 16.0]])).to_dense()
        tensor([[0.5000, 0.0000],
                [0.0000, 0.2500]])
    """
    count, n = bands.shape[-2:]
    lag = torch.arange(count, device=bands.device)[:, None]
    bands = bands * (torch.arange(n, device=bands.device) + lag < n)
    forward = backward = torch.ones_like(bands[..., :1, :])
    forward_error = backward_error = bands[..., :1, :].real
    floor = forward_error.detach() * torch.finfo(forward_error.dtype).eps
    for order in range(1, count):
        known = bands[..., 1 : order + 1, :].flip(-2).roll(order, -1)
        overlap = (forward * known).sum(-2, keepdim=True)
        forward = pad(forward, (0, 0, 0, 1))
        backward, backward_error = (
            pad(backward.roll(1, -1), (0, 0, 1, 0)),
            backward_error.roll(1, -1),
        )
        forward, backward = (
            torch.addcmul(forward, overlap * backward_error.reciprocal(), backward, value=-1),
            torch.addcmul(backward, overlap.conj() * forward_error.reciprocal(), forward, value=-1),
        )
        shrink = 1 - squared_magnitude(overlap) / (forward_error * backward_error)
        forward_error = torch.maximum(forward_error * shrink, floor)
        backward_error = torch.maximum(backward_error * shrink, floor)
    return BandMatrix(forward * forward_error.rsqrt())
