"""The peaks of a Gaussian signal, and what a nonlinearity makes of it (Ancora 2010, 1.2.2)."""

from collections.abc import Callable

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.linalg import squared_magnitude

Nonlinearity = Callable[[Tensor], Tensor]


def papr_ccdf(threshold_db: Tensor | float, n: int) -> Tensor:
    """The chance that the peak of `n` independent samples exceeds their mean power so far (1.9).

    >>> round(papr_ccdf(10.0, 256).item(), 5)
    0.01156
    """
    ratio = 10 ** (torch.as_tensor(threshold_db, dtype=torch.float64) / 10)
    return -torch.expm1(check.integer("n", n, 1) * torch.log1p(-torch.exp(-ratio)))


def bussgang(nonlinearity: Nonlinearity) -> tuple[Tensor, Tensor]:
    """`α` and `E |d|²` in `f(x) = α x + d`, for circular Gaussian `x` of unit power.

    `α = E[x* f(x)]`; eq. 1.11 prints its conjugate. `f` has no memory and turns with the phase
    of its input, so it is called on complex128 amplitudes along the real axis.
    """
    step = 2**-12
    amplitude = torch.arange(step / 2, 7, step, dtype=torch.float64)
    density = 2 * amplitude * torch.exp(-amplitude.square()) * step
    output = nonlinearity(amplitude + 0j)
    gain = (density * amplitude * output).sum()
    return gain, density @ squared_magnitude(output - gain * amplitude)


def bussgang_sinr(nonlinearity: Nonlinearity, noise_var: Tensor | float) -> Tensor:
    """`|α|² / (E |d|² + σ²)` on each tone (eq. 1.16)."""
    check.noise_var(noise_var)
    gain, distortion = bussgang(nonlinearity)
    return squared_magnitude(gain) / (distortion + noise_var)
