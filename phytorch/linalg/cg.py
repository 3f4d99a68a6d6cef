"""Batched, matrix-free preconditioned conjugate gradients."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from phytorch import _checks as check

__all__ = ["GRADIENTS", "Operator", "conjugate_gradient"]

Operator = Callable[[Tensor], Tensor]
GRADIENTS = ("unrolled", "implicit")


def conjugate_gradient(
    matvec: Operator,
    rhs: Tensor,
    iterations: int,
    preconditioner: Operator | None = None,
    gradient: str = "unrolled",
    method: str = "standard",
) -> Tensor:
    """Solve a Hermitian positive definite system by conjugate gradients, without its matrix.

    $$M x = b$$

    The iteration starts from zero. Its number of steps is fixed, so that the host never waits for a
    GPU. A system whose residual has reached rounding level is frozen, in the backward pass too.

    Args:
        matvec: A function that takes $x$ to $M x$, both `[..., n]`.
        rhs: $b$, `[..., n]`, with the full batch shape.
        iterations: The number of steps.
        preconditioner: A function on `[..., n]` that applies an approximation of $M^{-1}$. None is
            the identity.
        gradient: `unrolled` differentiates the steps that were taken. `implicit` differentiates the
            exact solution by one more solve; its memory does not grow with `iterations`, but it is
            accurate only once the iteration has converged.
        method: `standard` needs a Hermitian positive definite preconditioner. `flexible` takes any:
            it makes each direction conjugate to all earlier ones, and so must keep them.
            `unchecked` runs the standard recursion, in complex numbers, with any preconditioner,
            and may stall.

    Returns:
        The approximation of $x$, `[..., n]`.

    Examples:
        >>> weights = torch.tensor([1.0, 2.0, 4.0])
        >>> conjugate_gradient(lambda x: weights * x, torch.ones(3), iterations=3)
        tensor([1.0000, 0.5000, 0.2500])
    """
    steps = check.integer("iterations", iterations, 1)
    check.choice("gradient", gradient, GRADIENTS)

    check.choice("method", method, ("standard", "flexible", "unchecked"))
    precondition = preconditioner or (lambda r: r)

    def solve(b: Tensor) -> Tensor:
        if method == "flexible":
            return _flexible(matvec, b, steps, precondition)
        inner = _real_inner if method == "standard" else _inner
        return _iterate(matvec, b, steps, precondition, inner)[0]

    if gradient == "unrolled" or not torch.is_grad_enabled():
        return solve(rhs)
    with torch.no_grad():
        x = solve(rhs)
    return _ImplicitSolution.apply(x, rhs - matvec(x), solve)


def converge(
    matvec: Operator, rhs: Tensor, preconditioner: Operator, tolerance: float | Tensor, steps: int
) -> tuple[Tensor, Tensor]:
    """Conjugate gradients that freeze each system once its error `eᴴ M e` is below `tolerance`.

    On the CPU the loop ends when all are frozen. Other devices take all `steps`, so that the host
    need not wait, and get the same result. `tolerance` broadcasts to `[..., 1]`.

    Returns:
        The solution, and the preconditioned residual, which estimates the remaining error `e`; both
        `[..., n]`.
    """
    return _iterate(matvec, rhs, steps, preconditioner, _real_inner, tolerance)


def _iterate(
    matvec: Operator,
    residual: Tensor,
    steps: int,
    precondition: Operator,
    inner: Callable[[Tensor, Tensor], Tensor],
    tolerance: float | Tensor | None = None,
) -> tuple[Tensor, Tensor]:
    x = torch.zeros_like(residual)
    direction = preconditioned = precondition(residual)
    energy = inner(residual, direction)
    floor = energy.detach().abs() * torch.finfo(energy.dtype).eps ** 2
    floor = floor if tolerance is None else floor + tolerance
    for step in range(steps):
        # Written so that a NaN counts as active, and shows in the result.
        active = ~(energy.detach().abs() <= floor)
        if tolerance is not None and step and x.device.type == "cpu" and not active.any():
            break
        product = matvec(direction)
        alpha = _ratio(energy, inner(direction, product), active)
        x = torch.addcmul(x, alpha, direction)
        if step + 1 < steps or tolerance is not None:
            residual = torch.addcmul(residual, alpha, product, value=-1)
            preconditioned = precondition(residual)
            previous, energy = energy, inner(residual, preconditioned)
            direction = torch.addcmul(preconditioned, _ratio(energy, previous, active), direction)
    return x, preconditioned


def _flexible(matvec: Operator, residual: Tensor, steps: int, precondition: Operator) -> Tensor:
    x, floor = torch.zeros_like(residual), None
    directions = products = residual.new_zeros(*residual.shape[:-1], 0, residual.shape[-1])
    for _ in range(steps):
        direction = precondition(residual)
        direction = direction - (_inner(products, direction[..., None, :]) * directions).sum(-2)
        product = matvec(direction)
        energy = _real_inner(direction, product)
        floor = (
            energy.detach() * (10 * torch.finfo(energy.dtype).eps) ** 2 if floor is None else floor
        )
        active = ~(energy <= floor)
        scale = torch.where(active, energy, 1).rsqrt() * active
        direction, product = direction * scale, product * scale
        alpha = _inner(direction, residual)
        x, residual = x + alpha * direction, residual - alpha * product
        directions = torch.cat([directions, direction[..., None, :]], -2)
        products = torch.cat([products, product[..., None, :]], -2)
    return x


def _inner(a: Tensor, b: Tensor) -> Tensor:
    """`aᴴb`, keeping the last axis."""
    return (a.conj() * b).sum(-1, keepdim=True)


def _real_inner(a: Tensor, b: Tensor) -> Tensor:
    """The real part of `_inner`, at half the cost."""
    if a.is_complex():
        a, b = (torch.view_as_real(t.resolve_conj()).flatten(-2) for t in (a, b))
    return (a * b).sum(-1, keepdim=True)


def _ratio(top: Tensor, bottom: Tensor, active: Tensor) -> Tensor:
    return torch.where(active, top, 0) / torch.where(active, bottom, 1)


class _ImplicitSolution(torch.autograd.Function):
    """Returns `x`, with the derivative `dx = M⁻¹ d(rhs − M x)` of an exact solution."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, residual: Tensor, solve: Operator) -> Tensor:
        ctx.solve = solve
        return x.clone()

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, grad: Tensor) -> tuple[None, Tensor, None]:
        return None, ctx.solve(grad), None
