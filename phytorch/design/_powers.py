"""The convex part of pilot placement: the best powers for pilots at given positions."""

import math
from typing import NamedTuple

import scipy.linalg
import torch
from torch import Tensor

from phytorch.linalg import squared_magnitude
from phytorch.linalg.hermitian import whiten

_TOLERANCE = 1e-8
_CHEAP_STEPS, _MOST_STEPS = 4, 80
# A Cholesky pivot below this share of the largest one is rounding error.
_SINGULAR = 3e-7


class Shares(NamedTuple):
    """The best of several layouts."""

    layout: int
    shares: Tensor
    trace: float


def trace_of_inverse(rows: Tensor, shares: Tensor, ridge: float = 0.0) -> Tensor:
    """`tr (Rᴴ diag(shares) R + ridge · I)⁻¹`; without a ridge, infinite where it is singular."""
    return _inverse_factor(rows, shares, ridge)[1]


def sensitivities(rows: Tensor, shares: Tensor, probes: Tensor) -> tuple[Tensor, Tensor]:
    """That trace, and how fast it falls with power on each of the rows `probes`."""
    inverse, trace = _inverse_factor(rows, shares, 0.0)
    return trace, squared_magnitude(probes @ (inverse.mH @ inverse)).sum(-1)


@torch.no_grad()
def best_shares(
    rows: Tensor, free: bool = True, symmetric: bool = False, ceiling: float = math.inf
) -> Shares:
    """The best of the layouts `rows [m, k, functions]`, each with its best shares if `free`.

    A few cheap steps multiply each share by the root of its sensitivity. Interior-point Newton
    steps follow, which unlike those converge fast where a share tends to zero. A layout drops out
    once its floor shows that it cannot beat the best so far, or `ceiling`.
    """
    alive = torch.arange(len(rows), device=rows.device)
    shares = rows.real.new_full(rows.shape[:2], 1 / rows.shape[1])
    slack, best = torch.full_like(shares, 0.1), Shares(0, shares[0], math.inf)
    for step in range(_MOST_STEPS):
        trace, slopes = sensitivities(rows, shares, rows)
        slopes = (slopes + slopes.flip(-1)) / 2 if symmetric else slopes
        least, first = trace.min(0)
        if least < best.trace:
            best = Shares(int(alive[first]), shares[first], float(least))
        keep = trace.square() / slopes.amax(-1) < min(best.trace, ceiling) * (1 - _TOLERANCE)
        if not free or not keep.any():
            break
        state = (rows, alive, shares, slack, slopes / trace[:, None])
        rows, alive, shares, slack, slopes = (x[keep] for x in state)
        if step < _CHEAP_STEPS:
            shares = shares * slopes.clamp_min(1e-2).sqrt()
        else:
            shares, slack = _newton_step(rows, shares, slack, slopes, symmetric)
        shares = shares / shares.sum(-1, keepdim=True)
    return best


@torch.no_grad()
def least_trace(rows: Tensor) -> float:
    """A tight lower bound on the trace, for any shares over all `rows [positions, functions]`.

    The best shares use few positions. They are found on a working set, which the positions at the
    peaks of the sensitivity join.
    """
    pivots = scipy.linalg.qr(rows.mH.numpy(force=True), mode="r", pivoting=True)[1]
    chosen, floor = torch.tensor(pivots[: rows.shape[1]], device=rows.device).long(), 0.0
    for _ in range(_MOST_STEPS):
        shares = best_shares(rows[chosen][None]).shares
        trace, slopes = sensitivities(rows[chosen], shares, rows)
        floor = max(floor, float(trace.square() / slopes.amax()))
        peaks = (slopes >= slopes.roll(1)) & (slopes >= slopes.roll(-1)) & (slopes > trace)
        new = peaks.index_fill(0, chosen, False).nonzero()[:, 0]
        if not len(new) or floor > trace * (1 - 2 * _TOLERANCE):
            break
        new = new[slopes[new].argsort(descending=True)[: 2 * rows.shape[1]]]
        chosen = torch.cat([chosen[shares > 1e-6], new])
    return floor


def _newton_step(
    rows: Tensor, shares: Tensor, slack: Tensor, slopes: Tensor, symmetric: bool
) -> tuple[Tensor, Tensor]:
    """One interior-point step on the shares, and on the multipliers `slack` of `shares ≥ 0`.

    `slopes` are the sensitivities divided by the trace.
    """
    inverse, trace = _inverse_factor(rows, shares, 0.0)
    once = rows @ inverse.mH
    twice = once @ inverse
    hessian = 2 * ((once @ once.mH) * (twice @ twice.mH).conj()).real / trace[:, None, None]
    hessian = (hessian + hessian.flip(-2, -1)) / 2 if symmetric else hessian
    barrier = (0.1 * (shares * slack).mean(-1, keepdim=True)).clamp_min(1e-13) / shares
    sides = torch.stack([slopes + barrier, torch.ones_like(slopes)], -1)
    system = hessian + torch.diag_embed(slack / shares)
    free, along = torch.linalg.solve_ex(system, sides).result.unbind(-1)
    move = free - along * (free.sum(-1, keepdim=True) / along.sum(-1, keepdim=True))
    move = (move + move.flip(-1)) / 2 if symmetric else move
    return _inside(shares, move), _inside(slack, barrier - slack - slack * move / shares)


def _inside(x: Tensor, move: Tensor) -> Tensor:
    """`x + move`, shortened so that `x` stays positive."""
    return x + move / (-move / (0.95 * x)).amax(-1, keepdim=True).clamp_min(1)


def _inverse_factor(rows: Tensor, shares: Tensor, ridge: float) -> tuple[Tensor, Tensor]:
    eye = torch.eye(rows.shape[-1], dtype=rows.dtype, device=rows.device)
    factor, info = torch.linalg.cholesky_ex(rows.mH @ (shares[..., None] * rows) + ridge * eye)
    inverse = whiten(factor, eye)
    trace = squared_magnitude(inverse).sum((-2, -1))
    if ridge:
        return inverse, trace
    pivots = factor.diagonal(dim1=-2, dim2=-1).real
    regular = (info == 0) & (pivots.amin(-1) > _SINGULAR * pivots.amax(-1))
    return inverse, torch.where(regular, trace, math.inf)
