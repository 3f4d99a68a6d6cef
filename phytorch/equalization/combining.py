"""Combining receive antennas, for one user or several."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization._inputs import total_noise
from phytorch.equalization.base import Equalized
from phytorch.linalg import squared_magnitude
from phytorch.linalg.hermitian import cholesky_inverse, floored_cholesky


def maximum_ratio(received: Tensor, response: Tensor, noise_var: float | Tensor) -> Equalized:
    """The unbiased `Σ H* y / Σ |H|²` over the antennas, for `[..., antennas, n]`.

    `noise_var` is a number, one value per `[...]`, or broadcasts to `[..., n]`.

    >>> maximum_ratio(torch.tensor([[3.0], [4j]]), torch.tensor([[3.0], [4j]]), 1.0).error_var
    tensor([0.0400])
    """
    check.noise_var(noise_var)
    matched, power = (response.conj() * received).sum(-2), squared_magnitude(response).sum(-2)
    noise = total_noise(noise_var, None, matched.shape, power).to(power.dtype)
    power = power.maximum(1e-20 * noise).clamp_min(torch.finfo(power.dtype).tiny)
    return Equalized(matched / power, noise / power, torch.ones_like(power))


def joint_lmmse(received: Tensor, matrix: Tensor, noise_var: float | Tensor) -> Equalized:
    """`[..., users]` from `received [..., m] = matrix [..., m, users] · symbols + noise`.

    It inverts the users' Gram matrix (Lam 2007, eqs. B.5-6), in double precision. `noise_var`
    is a number, or one value per `[...]`.
    """
    check.noise_var(noise_var)
    check.axis("received", received, matrix.shape[-2])
    wide = matrix.to(torch.complex128)
    eye = torch.eye(wide.shape[-1], dtype=wide.dtype, device=wide.device)
    matched = wide.mH @ received[..., None].to(wide.dtype)
    noise = total_noise(noise_var, None, matched.shape[:-2], wide)[..., None]
    gram = wide.mH @ wide + noise[..., None] * eye
    inverse = 1 / gram if len(eye) == 1 else cholesky_inverse(floored_cholesky(gram))
    error = noise * inverse.diagonal(dim1=-2, dim2=-1).real
    return Equalized((inverse @ matched)[..., 0].to(received.dtype), error.to(received.real.dtype))
