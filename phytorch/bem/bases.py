"""The bases of Tang 2007, section 2.2. Each is `[n, order + 1]`, orthonormal and complex128."""

from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics
from phytorch.errors import ParameterError


def dkl_basis(n: int, order: int, channel: ChannelStatistics) -> Tensor:
    """Discrete Karhunen-Loève: the leading eigenvectors of the time covariance (eq. 2.25).

    No basis fits the channel better. Polynomials fill up where the channel has too few dimensions.
    """
    filler = 1e-13 * polynomial_basis(n, order)
    factor = torch.cat([channel.time_factor(n), filler], -1)
    return torch.linalg.svd(factor, full_matrices=False).U[:, : filler.shape[1]].clone()


def dps_basis(n: int, order: int, doppler: float) -> Tensor:
    """Discrete prolate spheroidal sequences: the DKL basis of a flat spectrum (eq. 2.26)."""
    return dkl_basis(n, order, ChannelStatistics.rayleigh([1.0], doppler, "flat"))


def exponential_basis(n: int, frequencies: Sequence[float] | Tensor) -> Tensor:
    """Complex exponentials at any frequencies, in cycles per sample (eq. 2.28)."""
    values = check.vector("frequencies", frequencies)
    if values.is_complex() or not 0 < len(values) <= check.integer("n", n, 1):
        raise ParameterError("frequencies", frequencies, f"give 1 to {n} real numbers")
    time = torch.arange(n, dtype=torch.float64)[:, None]
    return orthonormalize(torch.exp(2j * torch.pi * time * values))[0]


def fourier_basis(n: int, order: int, oversampling: float = 1.0) -> Tensor:
    """Exponentials at `(q − order/2) / (oversampling · n)` cycles per sample.

    That is the critically sampled CE basis (eq. 2.30), or above 1 the oversampled one (eq. 2.33).
    """
    n, order = _sizes(n, order)
    step = 2j * torch.pi / (n * check.number("oversampling", oversampling, 1))
    phase = step * torch.arange(n, dtype=torch.float64)
    return _krylov(torch.exp(-order / 2 * phase), phase.exp(), order)


def polynomial_basis(n: int, order: int) -> Tensor:
    """Polynomials up to the degree `order` (eq. 2.34)."""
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
