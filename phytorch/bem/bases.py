"""The bases of Tang 2007, section 2.2. Each is `[n, order + 1]`, orthonormal and complex128."""

from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics
from phytorch.errors import ParameterError


def dkl_basis(n: int, order: int, channel: ChannelStatistics) -> Tensor:
    """The discrete Karhunen-Loève (DKL) basis: the leading eigenvectors of the covariance in time.

    No basis of this order fits the channel with a smaller mean square error (Tang 2007, eq. 2.25).
    Polynomials fill up the basis where the channel has too few dimensions.

    Args:
        n: The number of samples.
        order: The model order $Q$, one less than the number of basis functions.
        channel: The statistics, of which only the Doppler spectrum matters.

    Returns:
        Orthonormal columns `[n, order + 1]` in complex128, the strongest first.

    Examples:
        >>> dkl_basis(64, order=2, channel=ChannelStatistics.rayleigh([1], doppler=0.004)).shape
        torch.Size([64, 3])
    """
    filler = 1e-13 * polynomial_basis(n, order)
    factor = torch.cat([channel.time_factor(n), filler], -1)
    return torch.linalg.svd(factor, full_matrices=False).U[:, : filler.shape[1]].clone()


def dps_basis(n: int, order: int, doppler: float) -> Tensor:
    """The discrete prolate spheroidal (DPS) sequences, also called Slepian sequences.

    They are the `dkl_basis` of a flat Doppler spectrum, and so need only the largest shift (Tang
    2007, eq. 2.26).

    Args:
        n: The number of samples.
        order: The model order $Q$, one less than the number of basis functions.
        doppler: The largest Doppler shift times the sample period.

    Returns:
        Orthonormal columns `[n, order + 1]` in complex128.

    Examples:
        >>> dps_basis(64, order=2, doppler=0.004).shape
        torch.Size([64, 3])
    """
    return dkl_basis(n, order, ChannelStatistics.rayleigh([1.0], doppler, "flat"))


def exponential_basis(n: int, frequencies: Sequence[float] | Tensor) -> Tensor:
    r"""Complex exponentials $e^{j 2 \pi f_q t}$ at any frequencies (Tang 2007, eq. 2.28).

    Args:
        n: The number of samples $t$.
        frequencies: The frequencies $f_q$ in cycles per sample, of shape `[order + 1]`.

    Returns:
        Orthonormal columns `[n, order + 1]` in complex128, which span those exponentials.

    Examples:
        >>> exponential_basis(4, [0, 0.5]).real.mT
        tensor([[ 0.5000,  0.5000,  0.5000,  0.5000],
                [ 0.5000, -0.5000,  0.5000, -0.5000]], dtype=torch.float64)
    """
    values = check.vector("frequencies", frequencies)
    if values.is_complex() or not 0 < len(values) <= check.integer("n", n, 1):
        raise ParameterError("frequencies", frequencies, f"give 1 to {n} real numbers")
    time = torch.arange(n, dtype=torch.float64)[:, None]
    return orthonormalize(torch.exp(2j * torch.pi * time * values))[0]


def fourier_basis(n: int, order: int, oversampling: float = 1.0) -> Tensor:
    r"""A basis of complex exponentials (CE) at evenly spaced frequencies around zero.

    $$b_q[t] = \exp\left(j 2 \pi \frac{(q - Q/2) t}{\kappa n}\right), \qquad q = 0, \dots, Q$$

    With $\kappa = 1$ this is the critically sampled CE basis (Tang 2007, eq. 2.30). Its functions
    are periodic in the block, so it fits poorly at the edges. An oversampled basis does not have
    that flaw (eq. 2.33).

    Args:
        n: The number of samples.
        order: The model order $Q$, one less than the number of basis functions.
        oversampling: $\kappa$, at least 1.

    Returns:
        Orthonormal columns `[n, order + 1]` in complex128, which span those exponentials.

    Examples:
        >>> fourier_basis(64, order=4, oversampling=2).shape
        torch.Size([64, 5])
    """
    n, order = _sizes(n, order)
    step = 2j * torch.pi / (n * check.number("oversampling", oversampling, 1))
    phase = step * torch.arange(n, dtype=torch.float64)
    return _krylov(torch.exp(-order / 2 * phase), phase.exp(), order)


def polynomial_basis(n: int, order: int) -> Tensor:
    """A basis of the polynomials up to the degree `order` (Tang 2007, eq. 2.34).

    It needs no statistics, and fits well where the channel changes slowly.

    Args:
        n: The number of samples.
        order: The model order $Q$, one less than the number of basis functions.

    Returns:
        Orthonormal columns `[n, order + 1]` in complex128, by ascending degree.

    Examples:
        >>> polynomial_basis(4, order=1).real.mT
        tensor([[ 0.5000,  0.5000,  0.5000,  0.5000],
                [-0.6708, -0.2236,  0.2236,  0.6708]], dtype=torch.float64)
    """
    n, order = _sizes(n, order)
    time = torch.linspace(-1, 1, n, dtype=torch.float64) + 0j
    return _krylov(torch.ones_like(time), time, order)


def orthonormalize(columns: Tensor) -> tuple[Tensor, Tensor]:
    """The QR factors, with the signs chosen so that orthonormal columns stay as they are."""
    q, r = torch.linalg.qr(columns)
    signs = torch.where(r.diagonal().real < 0, -1, 1)
    return q * signs, r * signs[:, None]


def _krylov(start: Tensor, factor: Tensor, order: int) -> Tensor:
    """Orthonormalise `start · factor^q` as it is built, since the powers are nearly dependent."""
    rows = start.new_zeros(order + 1, len(start))
    for q in range(order + 1):
        row = factor * rows[q - 1] if q else start
        for _ in range(2):
            row = row - (rows[:q] @ row.conj()).conj() @ rows[:q]
        rows[q] = row / torch.linalg.vector_norm(row)
    return rows.mT


def _sizes(n: int, order: int) -> tuple[int, int]:
    n = check.integer("n", n, 1)
    order = check.integer("order", order, 0, n - 1)
    check.memory("order", order, 64 * n * (order + 1), "lower it, or lower n")
    return n, order
