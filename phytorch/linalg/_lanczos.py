"""Conjugate gradients that also correct the diagonal of the preconditioner's inverse."""

from collections.abc import Callable

import torch
from torch import Tensor

from phytorch.linalg.cg import Operator, _ratio, _real_inner
from phytorch.linalg.hermitian import squared_magnitude
from phytorch.linalg.inverse_diagonal import suits_kernel


def converge_with_diagonal(
    matvec: Operator,
    residual: Tensor,
    precondition: Operator,
    diagonal: Tensor,
    tolerance: Tensor,
    steps: int,
) -> tuple[Tensor, Tensor, Tensor]:
    """As `.cg.converge` on `[b, n]`, given the `diagonal` of the preconditioner `K⁻¹`.

    The steps explore the few directions in which `K` is far from `M`. The directions `p` are
    conjugate under `M`, and the smoothed residuals `z` span the same space and are conjugate
    under `K`. So `K⁻¹ + Σ p pᴴ / pᴴMp − Σ z zᴴ / zᴴKz` has the inverse of `M` within that
    space. Rounding would bring a direction up again, so each residual is cleared of the earlier.

    Returns:
        The solution, the diagonal of that matrix, and a guess at what the solution still lacks.
    """
    parts = matvec, residual, precondition, diagonal, tolerance, min(steps, residual.shape[-1])
    run: Callable[..., tuple[Tensor, Tensor, Tensor]] = _in_torch
    if suits_kernel(residual, diagonal):  # they carry any gradient that the operators have
        from phytorch.linalg import _lanczos_cpu  # only the CPU needs Numba

        run = _lanczos_cpu.converge_with_diagonal
    x, corrected, rest = run(*parts)
    return x, corrected.maximum(torch.finfo(diagonal.dtype).eps * diagonal), rest


def _in_torch(
    matvec: Operator,
    residual: Tensor,
    precondition: Operator,
    diagonal: Tensor,
    tolerance: Tensor,
    steps: int,
) -> tuple[Tensor, Tensor, Tensor]:
    x, corrected = torch.zeros_like(residual), diagonal
    direction = smoothed = precondition(residual)
    energy = _real_inner(residual, smoothed)
    floor = tolerance + energy.detach().abs() * torch.finfo(energy.dtype).eps ** 2
    residuals = duals = residual.new_zeros(len(residual), 0, residual.shape[-1])
    active = torch.ones_like(energy, dtype=torch.bool)
    for _ in range(steps):
        active = active & ~(energy.detach() <= floor)  # a NaN stays active, and so shows
        if x.device.type == "cpu" and not active.any():
            break
        product = matvec(direction)
        one = torch.ones_like(energy)
        along, across = (_ratio(one, e, active) for e in (_real_inner(direction, product), energy))
        corrected = torch.addcmul(corrected, along, squared_magnitude(direction))
        corrected = torch.addcmul(corrected, across, squared_magnitude(smoothed), value=-1)
        residuals = torch.cat([residuals, residual[:, None]], 1)
        duals = torch.cat([duals, (smoothed * across).conj()[:, None]], 1)
        x = torch.addcmul(x, energy * along, direction)
        residual = torch.addcmul(residual, energy * along, product, value=-1)
        residual = residual - (residual[:, None] @ duals.mT @ residuals)[:, 0]
        smoothed = precondition(residual)
        energy = _real_inner(residual, smoothed)
        direction = torch.addcmul(smoothed, energy * across, direction)
    return x, corrected, smoothed
