"""A single carrier's LMMSE equalizer with an imperfect channel estimate (Lam 2007, chapter 3).

`response` is `[..., tones]`, and each result is `[...]`, given that channel. `error_var` is
the estimate's mean squared error on a tone.
"""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.linalg import squared_magnitude
from phytorch.theory.error_rates import ber_awgn


def equalizer_mse(response: Tensor, noise_var: float, error_var: Tensor | float = 0.0) -> Tensor:
    """`J` of eq. 3.12. Without an error it is exact, and is eq. 2.27.

    >>> equalizer_mse(torch.ones(4), noise_var=1.0)
    tensor(0.5000)
    """
    power = squared_magnitude(response)
    weight = 1 / (power + check.positive("noise_var", noise_var))
    return (weight * (noise_var + error_var * power * weight)).mean(-1)


def equalizer_snr(response: Tensor, noise_var: float, error_var: Tensor | float = 0.0) -> Tensor:
    """The output SNR of eq. 3.17, which allows for the equalizer's gain. It is optimistic."""
    power, mse = squared_magnitude(response), equalizer_mse(response, noise_var, error_var)
    weight = 1 / (power + noise_var)
    gain = (power * weight).mean(-1)
    spread = error_var * (power * weight.square()).mean(-1) / power.shape[-1]
    rest = (2 * gain - 1) * mse + (1 - gain).square() + spread
    return (gain.square() + spread) / rest.clamp_min(1e-30)


def mismatched_mse(response: Tensor, estimate: Tensor, noise_var: float) -> Tensor:
    """The exact `J` for one `estimate` (eq. 3.9).

    Its mean over Gaussian errors is the semi-analytic eq. 3.18.
    """
    taps = estimate.conj() / (squared_magnitude(estimate) + check.positive("noise_var", noise_var))
    return (squared_magnitude(taps * response - 1) + noise_var * squared_magnitude(taps)).mean(-1)


def ber_from_mse(modulation: str, mse: Tensor) -> Tensor:
    """The BER if the error is Gaussian, at the SNR `(1 − J) / J` (eqs. 3.20 and 4.17).

    Take it for each channel, and average afterwards.
    """
    return ber_awgn(modulation, 10 * torch.log10((1 / mse - 1).clamp_min(1e-30)))
