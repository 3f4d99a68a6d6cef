"""Combining receive antennas, for one user or several."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization._inputs import total_noise_var
from phytorch.equalization.base import Equalized
from phytorch.linalg import squared_magnitude
from phytorch.linalg.hermitian import cholesky_inverse, floored_cholesky


def maximum_ratio(received: Tensor, response: Tensor, noise_var: float | Tensor) -> Equalized:
    r"""Combine the receive antennas of one user by maximum-ratio combining.

    $$\hat{s} = \frac{\sum_r H_r^* y_r}{\sum_r |H_r|^2}$$

    $y_r$ is what antenna $r$ receives on a subcarrier, and $H_r$ the channel's gain there. The
    estimate is unbiased, with the error variance $\sigma^2 / \sum_r |H_r|^2$.

    Args:
        received: $y$, `[..., antennas, n]`.
        response: $H$, `[..., antennas, n]`.
        noise_var: $\sigma^2$ at each antenna: a number, one value for each example `[...]`, or a
            tensor that broadcasts to `[..., n]`.

    Returns:
        The estimates `[..., n]`, with their error variances and a gain of 1.

    Examples:
        >>> response = torch.tensor([[3.0], [4j]])
        >>> combined = maximum_ratio(-response, response, noise_var=1.0)
        >>> combined.symbols.real, combined.error_var
        (tensor([-1.]), tensor([0.0400]))
    """
    check.noise_var(noise_var)
    matched, power = (response.conj() * received).sum(-2), squared_magnitude(response).sum(-2)
    noise_var = total_noise_var(noise_var, None, matched.shape, power).to(power.dtype)
    power = power.maximum(1e-20 * noise_var).clamp_min(torch.finfo(power.dtype).tiny)
    return Equalized(matched / power, noise_var / power, torch.ones_like(power))


def joint_lmmse(received: Tensor, matrix: Tensor, noise_var: float | Tensor) -> Equalized:
    r"""Separate users or layers by the linear minimum mean square error (LMMSE) estimate.

    $$\hat{s} = (H^H H + \sigma^2 I)^{-1} H^H y$$

    The model is $y = H s + w$, with symbols $s$ of unit energy and white noise $w$ of variance
    $\sigma^2$ (Lam 2007, eqs. B.5-6). The work is done in double precision.

    Args:
        received: $y$, `[..., m]`, for example at `m` antennas.
        matrix: $H$, `[..., m, users]`.
        noise_var: A number, or one value for each example, `[...]`.

    Returns:
        The estimates `[..., users]`, with their error variances.

    Examples:
        >>> matrix = torch.tensor([[1, 0.5], [0.5, 1]]) + 0j
        >>> received = matrix @ torch.tensor([1, -1 + 0j])
        >>> joint_lmmse(received, matrix, noise_var=0.01).symbols.real
        tensor([ 0.9615, -0.9615])
    """
    check.noise_var(noise_var)
    check.axis("received", received, matrix.shape[-2])
    wide = matrix.to(torch.complex128)
    eye = torch.eye(wide.shape[-1], dtype=wide.dtype, device=wide.device)
    matched = wide.mH @ received[..., None].to(wide.dtype)
    noise_var = total_noise_var(noise_var, None, matched.shape[:-2], wide)[..., None]
    gram = wide.mH @ wide + noise_var[..., None] * eye
    inverse = 1 / gram if len(eye) == 1 else cholesky_inverse(floored_cholesky(gram))
    error_var = noise_var * inverse.diagonal(dim1=-2, dim2=-1).real
    symbols = (inverse @ matched)[..., 0]
    return Equalized(symbols.to(received.dtype), error_var.to(received.real.dtype))
