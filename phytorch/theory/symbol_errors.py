"""Symbol error rates of QPSK in Rayleigh fading."""

import torch
from torch import Tensor

from phytorch.linalg import squared_magnitude


def ser_qpsk(
    noise_var: float | Tensor,
    error: float | Tensor = 0.0,
    power: float | Tensor = 1.0,
    cross: Tensor | None = None,
) -> Tensor:
    """The SER of one tone that is equalized with an estimate `Ĥ` of its gain `H`.

    For an MMSE estimate it is Şenol 2006, eq. 3.35, with `ξ² = (1 − e) / (1 + e + 2σ²)` and the
    error per tone `e`; the printed ξ has the error per tap.

    Args:
        noise_var: σ².
        error: `E |Ĥ − H|²`.
        power: `E |H|²`.
        cross: `E H Ĥ*`, for any other estimate that is jointly Gaussian with the gain.

    >>> f"{ser_qpsk(0.01, error=8 * 6.152510e-4):.5e}"
    '1.33170e-02'
    """
    error = torch.as_tensor(error, dtype=torch.float64)
    cross = power - error + 0j if cross is None else cross
    estimate = (error - power + 2 * cross.real).clamp_min(1e-300)
    rest = (power - squared_magnitude(cross) / estimate).clamp_min(0) + noise_var
    # The distances of the rotated point from the two thresholds.
    point = cross * (1 + 1j) / (2 * estimate * rest).sqrt()
    total = 0.75 + 0 * rest
    for own, other in ((point.real, point.imag), (point.imag, point.real)):
        root = (1 + own.square()).sqrt()
        total = total - own / root * (0.5 - torch.atan2(root, other) / (2 * torch.pi))
    return total


def ser_alamouti(noise_var: float | Tensor, approximate: bool = False) -> Tensor:
    """With two antennas of unit energy each, on a known channel that is the same in both slots.

    This is Şenol 2006, eq. 4.33, or if `approximate` eq. 4.34, which counts a double error twice.

    >>> f"{ser_alamouti(0.1):.6e} {ser_alamouti(0.1, approximate=True):.6e}"
    '1.056362e-02 1.105649e-02'
    """
    snr = 1 / torch.as_tensor(noise_var, dtype=torch.float64)
    root = (snr / (snr + 2)).sqrt()
    # 1 − root, and with it the BER, in a form that does not cancel at high SNR.
    gap = 2 / (snr + 2) / (1 + root)
    twice_ber = gap.square() * (2 + root) / 2
    if approximate:
        return twice_ber
    both = 0.25 - (1 - twice_ber) * torch.atan2(torch.ones_like(root), root) / torch.pi
    both = both + root.square() / (2 * torch.pi * (snr + 1))
    return twice_ber - both.clamp(0 * twice_ber, twice_ber / 2)
