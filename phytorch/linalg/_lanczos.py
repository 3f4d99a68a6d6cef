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
    """Solve `M x = residual` on `[b, n]` as `cg.converge` does, and estimate the diagonal of `M⁻¹`.

    `diagonal` is that of the preconditioner `K⁻¹`. The steps explore the few directions in which
    `K` is far from `M`. The search directions `p` are conjugate under `M`, and the preconditioned
    residuals `z` span the same space and are conjugate under `K`. So
    `K⁻¹ + Σ p pᴴ / pᴴMp − Σ z zᴴ / zᴴKz` is the inverse of `M` within that space. Rounding would
    bring a direction up again, so each residual is made orthogonal to the earlier ones.

    Returns:
        The solution, the diagonal of that matrix, and an estimate of the solution's remaining
        error.
    """
    parts = matvec, residual, precondition, diagonal, tolerance, min(steps, residual.shape[-1])
    run: Callable[..., tuple[Tensor, Tensor, Tensor]] = _in_torch
    if suits_kernel(residual, diagonal):  # they carry any gradient that the operators have
        from phytorch.linalg import _lanczos_cpu  # only the CPU needs Numba

        run = _lanczos_cpu.converge_with_diagonal
    x, corrected, remainder = run(*parts)
    return x, corrected.maximum(torch.finfo(diagonal.dtype).eps * diagonal), remainder


def _in_torch(
    matvec: Operator,
    residual: Tensor,
    precondition: Operator,
    diagonal: Tensor,
    tolerance: Tensor,
    steps: int,
) -> tuple[Tensor, Tensor, Tensor]:
    x, corrected = torch.zeros_like(residual), diagonal
    direction = preconditioned = precondition(residual)
    energy = _real_inner(residual, preconditioned)
    floor = tolerance + energy.detach().abs() * torch.finfo(energy.dtype).eps ** 2
    residuals = duals = residual.new_zeros(len(residual), 0, residual.shape[-1])
    active = torch.ones_like(energy, dtype=torch.bool)
    for _ in range(steps):
        active = active & ~(energy.detach() <= floor)  # a NaN stays active, and so shows
        if x.device.type == "cpu" and not active.any():
            break
        product = matvec(direction)
        one = torch.ones_like(energy)
        inverse_pmp = _ratio(one, _real_inner(direction, product), active)
        inverse_zkz = _ratio(one, energy, active)
        corrected = torch.addcmul(corrected, inverse_pmp, squared_magnitude(direction))
        corrected = torch.addcmul(
            corrected, inverse_zkz, squared_magnitude(preconditioned), value=-1
        )
        residuals = torch.cat([residuals, residual[:, None]], 1)
        duals = torch.cat([duals, (preconditioned * inverse_zkz).conj()[:, None]], 1)
        x = torch.addcmul(x, energy * inverse_pmp, direction)
        residual = torch.addcmul(residual, energy * inverse_pmp, product, value=-1)
        residual = residual - (residual[:, None] @ duals.mT @ residuals)[:, 0]
        preconditioned = precondition(residual)
        energy = _real_inner(residual, preconditioned)
        direction = torch.addcmul(preconditioned, energy * inverse_zkz, direction)
    return x, corrected, preconditioned
