"""The peaks of a Gaussian signal, and what a nonlinear amplifier makes of it."""

from collections.abc import Callable

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.linalg import squared_magnitude

Nonlinearity = Callable[[Tensor], Tensor]


def papr_ccdf(threshold_db: Tensor | float, n: int) -> Tensor:
    r"""The probability that a block's peak-to-average power ratio (PAPR) exceeds a threshold.

    $$P(\mathrm{PAPR} > \gamma) = 1 - (1 - e^{-\gamma})^n$$

    This complementary cumulative distribution function (CCDF) holds for $n$ independent complex
    Gaussian samples, which approximate an OFDM symbol without oversampling (Ancora 2010, eq. 1.9).

    Args:
        threshold_db: The threshold $\gamma$ in dB above the mean power: a number, or `[...]`.
        n: The number of samples in a block.

    Returns:
        The probability, in the shape of `threshold_db`.

    Examples:
        >>> round(papr_ccdf(10.0, 256).item(), 5)
        0.01156
    """
    ratio = 10 ** (torch.as_tensor(threshold_db, dtype=torch.float64) / 10)
    return -torch.expm1(check.integer("n", n, 1) * torch.log1p(-torch.exp(-ratio)))


def bussgang(nonlinearity: Nonlinearity) -> tuple[Tensor, Tensor]:
    r"""Split the output of a nonlinearity into a scaled copy of its input and distortion.

    $$f(x) = \alpha x + d, \qquad \alpha = E[x^* f(x)]$$

    The input $x$ is circular Gaussian with unit power, and the distortion $d$ is uncorrelated with
    it (Bussgang's theorem). Ancora 2010, eq. 1.11, prints the conjugate of $\alpha$.

    Args:
        nonlinearity: The function $f$, which must keep the shape of its input. It must have no
            memory, and a rotation of its input must rotate its output alike, because it is only
            called on complex128 values along the positive real axis.

    Returns:
        The complex gain $\alpha$ and the distortion's power $E|d|^2$, as scalar tensors.

    Examples:
        A limiter that clips at the root mean square amplitude:

        >>> gain, distortion = bussgang(lambda x: x / x.abs().clamp_min(1))
        >>> round(gain.real.item(), 4), round(distortion.item(), 4)
        (0.7715, 0.0369)
    """
    step = 2**-12
    amplitude = torch.arange(step / 2, 7, step, dtype=torch.float64)
    density = 2 * amplitude * torch.exp(-amplitude.square()) * step
    output = nonlinearity(amplitude + 0j)
    gain = (density * amplitude * output).sum()
    return gain, density @ squared_magnitude(output - gain * amplitude)


def bussgang_sinr(nonlinearity: Nonlinearity, noise_var: Tensor | float) -> Tensor:
    r"""The signal-to-interference-and-noise ratio on each subcarrier behind a nonlinearity.

    $$\mathrm{SINR} = \frac{|\alpha|^2}{E|d|^2 + \sigma^2}$$

    The gain $\alpha$ and the distortion $d$ are those of `bussgang` (Ancora 2010, eq. 1.16).

    Args:
        nonlinearity: A function without memory that keeps the shape of its input; see `bussgang`.
        noise_var: The variance $\sigma^2$ of the noise that is added behind it: a number, or
            `[...]`.

    Returns:
        The linear ratio, in the shape of `noise_var`.

    Examples:
        Even without noise, this limiter allows only a ratio of 16, or 12 dB:

        >>> round(bussgang_sinr(lambda x: x / x.abs().clamp_min(1), noise_var=0.0).item(), 1)
        16.1
    """
    check.noise_var(noise_var)
    gain, distortion = bussgang(nonlinearity)
    return squared_magnitude(gain) / (distortion + noise_var)
