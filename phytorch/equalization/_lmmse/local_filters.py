"""Local Wiener filters, which estimate a subcarrier from its neighbours (Ancora 2010, eq. 3.21).

The received block may be seen through several windows, the *branches*. A filter is stored as
`[b, branches, length, n]`. Its entry `[p, j, k]` weighs subcarrier `k + (length − 1) // 2 − j` of
branch `p`, so that each branch is a band matrix.
"""

import torch
from torch import Tensor

from phytorch.bem import polynomial_basis
from phytorch.equalization.tones import dft
from phytorch.linalg import BandMatrix, solve_hermitian
from phytorch.linalg._products import band_of_outer
from phytorch.linalg._shifts import wrap
from phytorch.linalg.dense import take

# Relative diagonal loading: branches can be nearly dependent, as are stages that have converged.
_RIDGES = {torch.complex64: 4e-6, torch.complex128: 1e-11}


def branch_windows(n: int, branches: int) -> Tensor:
    """Orthogonal polynomials of unit power, `[branches, n]`; the first is constant."""
    return polynomial_basis(n, branches - 1).real.mT * n**0.5


def banded_wiener(
    covariance: BandMatrix, cross: BandMatrix, windows: Tensor, length: int
) -> Tensor:
    """The filters for `r` with `E r rᴴ = covariance` and `E r xᴴ = cross`, where `s = F x`.

    Both are bands in time, from which all local moments follow by FFTs, with no n×n matrix.
    """
    count, n = covariance.diagonals.shape[-2:]
    windows = windows.to(cross.diagonals.real.dtype)
    right = wrap(windows, 1 - covariance.offset - count, n + count - 1).unfold(-1, n, 1).flip(-2)
    pairs = covariance.diagonals[:, None, None] * (windows[:, None, None] * right)
    weighted = cross.diagonals[:, None] * windows[:, None]
    return _solve(
        BandMatrix(pairs, covariance.offset).fourier_diagonals(0, length - 1),
        BandMatrix(weighted, cross.offset).fourier_diagonals(-(length // 2), (length - 1) // 2),
    )


def sampled_wiener(branches: Tensor, target: Tensor, length: int) -> Tensor:
    """The filters, from how the branches and the wanted signal respond to `z` white sources.

    `branches` is `[b, branches, z, n]`, and `target` is `[b, z, n]`.
    """
    each = branches.unbind(1)

    def moments(other: Tensor, first: int) -> Tensor:
        """`E y_p[k + first + d] other*[k]` at `[b, p, d, k]`."""
        mirrored = [band_of_outer(other, y, length, 1 - length - first) for y in each]
        return torch.stack(mirrored, 1).flip(-2).conj()

    return _solve(torch.stack([moments(y, 0) for y in each], 2), moments(target, -(length // 2)))


def observe(samples: Tensor, windows: Tensor) -> Tensor:
    """From samples `[b, m, n]` to the subcarriers of each branch, `[b, branches, m, n]`."""
    if len(windows) == 1:
        return dft(samples)[:, None]
    return dft(samples[:, None] * windows[:, None].to(samples.dtype))


def apply_filter(weights: Tensor, branches: Tensor) -> Tensor:
    """Filter `[b, branches, m, n]` to `[b, m, n]`."""
    matrix = BandMatrix(weights[:, :, None], -((weights.shape[-2] - 1) // 2))
    first, *others = matrix.matvec(branches).unbind(1)
    return sum(others, first)


def _solve(covariances: Tensor, targets: Tensor) -> Tensor:
    """Solve each subcarrier's normal equations.

    `covariances[b, p, q, d, k]` is `E y_p[k + d] y_q*[k]` for `d = 0..length − 1`, and
    `targets[b, p, a, k]` is `E y_p[k + a − length // 2] s*[k]`.
    """
    count, length, n = targets.shape[1:]
    # With the unknowns ordered by subcarrier, the lower triangle needs no negative d.
    unknown = torch.arange(length * count, device=targets.device)
    a, p = unknown // count, unknown % count
    subcarrier = (torch.arange(n, device=a.device)[:, None, None] + a - length // 2) % n
    place = ((p[:, None] * count + p) * length + (a[:, None] - a).clamp_min(0)) * n + subcarrier
    blocks = take(covariances.flatten(1), place.flatten()).unflatten(1, place.shape)
    powers, ridge = blocks.detach().diagonal(dim1=-2, dim2=-1).real, _RIDGES[blocks.dtype]
    loading = ridge * (powers + ridge * powers.amax(-1, True)) + 1e-30
    weights = solve_hermitian(blocks, targets.permute(0, 3, 2, 1).flatten(2), loading)
    return weights.conj().unflatten(-1, (length, count)).flip(-2).permute(0, 3, 2, 1).contiguous()
