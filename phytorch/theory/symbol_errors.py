"""Symbol error rates of QPSK in Rayleigh fading."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.linalg import squared_magnitude


def ser_qpsk(
    noise_var: float | Tensor,
    error: float | Tensor = 0.0,
    power: float | Tensor = 1.0,
    cross: Tensor | None = None,
) -> Tensor:
    r"""The symbol error rate of QPSK on a Rayleigh-fading subcarrier with an estimated gain.

    The receiver divides by an estimate $\hat{H}$ of the gain $H$. For a minimum mean square error
    (MMSE) estimate with the error $e$, and a gain of unit power,

    $$P = \frac{3}{4} - \frac{\xi}{2} - \frac{\xi}{\pi} \arctan \xi, \qquad
    \xi^2 = \frac{1 - e}{1 + e + 2 \sigma^2}$$

    This is Şenol 2006, eq. 3.35, which prints the error per tap in place of that per subcarrier.
    With `cross`, the result is exact for any estimate that is jointly Gaussian with the gain.

    Args:
        noise_var: The noise variance $\sigma^2$ for symbols of unit energy: a number, or `[...]`.
        error: The estimate's error $e = E|\hat{H} - H|^2$: a number, or `[...]`.
        power: The gain's power $E|H|^2$: a number, or `[...]`.
        cross: The complex correlation $E[H \hat{H}^*]$, `[...]`. None means an MMSE estimate, for
            which it is `power - error`.

    Returns:
        The symbol error rate, in the shape to which the arguments broadcast.

    Examples:
        >>> [round(ser_qpsk(0.01, error).item(), 5) for error in (0, 0.01)]
        [0.00895, 0.0178]
        >>> f"{ser_qpsk(0.01, error=8 * 6.152510e-4):.5e}"  # from the error of each of 8 taps
        '1.33170e-02'
    """
    check.noise_var(noise_var)
    error = torch.as_tensor(error, dtype=torch.float64)
    cross = power - error + 0j if cross is None else cross
    estimate_power = (error - power + 2 * cross.real).clamp_min(1e-300)
    disturbance = (power - squared_magnitude(cross) / estimate_power).clamp_min(0) + noise_var
    # The distances of the rotated point from the two thresholds.
    point = cross * (1 + 1j) / (2 * estimate_power * disturbance).sqrt()
    total = 0.75 + 0 * disturbance
    for own, other in ((point.real, point.imag), (point.imag, point.real)):
        root = (1 + own.square()).sqrt()
        total = total - own / root * (0.5 - torch.atan2(root, other) / (2 * torch.pi))
    return total


def ser_alamouti(noise_var: float | Tensor, approximate: bool = False) -> Tensor:
    r"""The symbol error rate of QPSK with Alamouti's code and one receive antenna.

    The Rayleigh channel is known, and is the same in both slots of the code. Each of the two
    transmit antennas sends unit energy. The exact rate is Şenol 2006, eq. 4.33. Its approximation,
    eq. 4.34, is twice the bit error rate:

    $$P \approx \frac{(1 - \mu)^2 (2 + \mu)}{2}, \qquad \mu = \frac{1}{\sqrt{1 + 2 \sigma^2}}$$

    Args:
        noise_var: The noise variance $\sigma^2$ per complex sample: a number, or `[...]`.
        approximate: Give the approximation, which counts a symbol with two wrong bits twice.

    Returns:
        The symbol error rate, in the shape of `noise_var`.

    Examples:
        >>> f"{ser_alamouti(0.1):.6e} {ser_alamouti(0.1, approximate=True):.6e}"
        '1.056362e-02 1.105649e-02'
    """
    check.noise_var(noise_var)
    noise_var = torch.as_tensor(noise_var, dtype=torch.float64)
    root = (1 + 2 * noise_var).rsqrt()
    # 1 − root, and with it the BER, in a form that does not cancel at high SNR.
    gap = 2 * noise_var / (1 + 2 * noise_var) / (1 + root)
    twice_ber = gap.square() * (2 + root) / 2
    if approximate:
        return twice_ber
    double_error = 0.25 - (1 - twice_ber) * torch.atan2(torch.ones_like(root), root) / torch.pi
    double_error = double_error + root.square() * noise_var / (2 * torch.pi * (1 + noise_var))
    return twice_ber - double_error.clamp(0 * twice_ber, twice_ber / 2)
