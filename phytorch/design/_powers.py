"""The convex part of pilot placement: the best powers on given slots."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from phytorch.linalg import squared_magnitude
from phytorch.linalg.hermitian import whiten

_TOLERANCE = 1e-7
# A Cholesky pivot below this share of the largest one is rounding error.
_SINGULAR = 3e-7


class Shares(NamedTuple):
    """The best of several layouts."""

    index: int  # type: ignore[assignment]
    shares: Tensor
    trace: float
    floor: float  # no powers on that layout give a lower trace


def trace_of_inverse(rows: Tensor, shares: Tensor, ridge: float = 0.0) -> Tensor:
    """``tr (Rᴴ diag(shares) R + ridge · I)⁻¹``; without a ridge, infinite where it is singular."""
    return _inverse_factor(rows, shares, ridge)[1]


def sensitivities(rows: Tensor, shares: Tensor, probes: Tensor) -> tuple[Tensor, Tensor]:
    """That trace, and how fast it falls with power on each of the rows ``probes``."""
    inverse, trace = _inverse_factor(rows, shares, 0.0)
    return trace, squared_magnitude(probes @ (inverse.mH @ inverse)).sum(-1)


@torch.no_grad()
def best_shares(
    rows: Tensor, iterations: int, symmetric: bool = False, ceiling: float = math.inf
) -> Shares:
    """Optimise the shares of each of ``rows [m, k, functions]``, and return the best layout.

    A step multiplies each share by the root of its sensitivity, with momentum that restarts when
    the trace rises. A layout drops out once its floor shows that it cannot beat the best so far, or
    ``ceiling``.
    """
    alive = torch.arange(len(rows), device=rows.device)
    logits = rows.real.new_zeros(rows.shape[:2])
    velocity, age, floor = torch.zeros_like(logits), *logits.new_zeros(2, len(rows))
    previous, best = torch.full_like(age, math.inf), Shares(0, logits[0].softmax(0), math.inf, 0.0)
    for _ in range(iterations + 1):
        shares = logits.softmax(-1)
        trace, slopes = sensitivities(rows, shares, rows)
        slopes = (slopes + slopes.flip(-1)) / 2 if symmetric else slopes
        floor = floor.maximum((trace.square() / slopes.amax(-1)).nan_to_num(0, 0))
        least, first = trace.min(0)
        if least < best.trace:
            best = Shares(int(alive[first]), shares[first], float(least), 0.0)
        if (own := alive == best.index).any():
            best = best._replace(floor=float(floor[own]))
        age = torch.where(trace <= previous, age + 1, 0)
        step = (slopes / trace[:, None]).clamp_min(1e-30).log() / 2
        velocity = step + (age / (age + 3))[:, None] * velocity
        logits = (logits + velocity).log_softmax(-1).clamp_min(-30)
        keep = trace.isfinite() & (floor < min(best.trace, ceiling) * (1 - _TOLERANCE))
        if not keep.any():
            break
        previous = trace
        if not keep.all():
            state = (rows, alive, logits, velocity, age, floor, previous)
            rows, alive, logits, velocity, age, floor, previous = (x[keep] for x in state)
    return best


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
