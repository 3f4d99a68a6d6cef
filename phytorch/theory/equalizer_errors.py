"""What an imperfect channel estimate costs the linear equalizer of a single carrier.

Each result holds for a given frequency response. Average it over drawn channels afterwards.
"""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.linalg import squared_magnitude
from phytorch.theory.error_rates import ber_awgn


def equalizer_mse(response: Tensor, noise_var: float, error_var: Tensor | float = 0.0) -> Tensor:
    r"""The mean square error of a single carrier's frequency-domain equalizer.

    $$J = \frac{1}{N} \sum_k \left( \frac{\sigma^2}{|H_k|^2 + \sigma^2} +
    \frac{\sigma_e^2 \, |H_k|^2}{(|H_k|^2 + \sigma^2)^2} \right)$$

    The equalizer is the linear minimum mean square error (LMMSE) one for a channel estimate on $N$
    subcarriers. The formula approximates the mean over small errors of that estimate (Lam 2007, eq.
    3.12), and is exact without any (eq. 2.27).

    Args:
        response: The channel's true frequency response $H_k$, `[..., subcarriers]`.
        noise_var: The noise variance $\sigma^2$ per complex sample, above 0.
        error_var: The mean square error $\sigma_e^2$ of the channel estimate on a subcarrier: a
            number, or a tensor that broadcasts to `response`.

    Returns:
        The error per symbol of unit energy, `[...]`.

    Examples:
        >>> equalizer_mse(torch.ones(4), noise_var=1.0)
        tensor(0.5000)
        >>> equalizer_mse(torch.ones(4), noise_var=1.0, error_var=0.2)
        tensor(0.5500)
    """
    power = squared_magnitude(response)
    weight = 1 / (power + check.positive("noise_var", noise_var))
    return (weight * (noise_var + error_var * power * weight)).mean(-1)


def equalizer_snr(response: Tensor, noise_var: float, error_var: Tensor | float = 0.0) -> Tensor:
    r"""The signal-to-noise ratio (SNR) at the output of the equalizer of `equalizer_mse`.

    $$\mathrm{SNR} = \frac{g^2 + v}{(2g - 1) J + (1 - g)^2 + v}$$

    $J$ is its mean square error. Its gain has the mean
    $g = \frac{1}{N} \sum_k |H_k|^2 / (|H_k|^2 + \sigma^2)$ and the variance
    $v = \frac{\sigma_e^2}{N^2} \sum_k |H_k|^2 / (|H_k|^2 + \sigma^2)^2$ (Lam 2007, eq. 3.17). With
    an estimation error, the result is optimistic.

    Args:
        response: The channel's true frequency response $H_k$, `[..., subcarriers]`.
        noise_var: The noise variance $\sigma^2$ per complex sample, above 0.
        error_var: The mean square error $\sigma_e^2$ of the channel estimate on a subcarrier: a
            number, or a tensor that broadcasts to `response`.

    Returns:
        The linear ratio, `[...]`.

    Examples:
        >>> equalizer_snr(torch.ones(4), noise_var=0.1).round(decimals=3)
        tensor(10.)
    """
    power, mse = squared_magnitude(response), equalizer_mse(response, noise_var, error_var)
    weight = 1 / (power + noise_var)
    gain = (power * weight).mean(-1)
    gain_var = (error_var * power * weight.square()).mean(-1) / power.shape[-1]
    error_power = (2 * gain - 1) * mse + (1 - gain).square() + gain_var
    return (gain.square() + gain_var) / error_power.clamp_min(1e-30)


def mismatched_mse(response: Tensor, estimate: Tensor, noise_var: float) -> Tensor:
    r"""The exact mean square error of a single carrier's equalizer for one channel estimate.

    $$J = \frac{1}{N} \sum_k \left( |W_k H_k - 1|^2 + \sigma^2 |W_k|^2 \right), \qquad
    W_k = \frac{\hat{H}_k^*}{|\hat{H}_k|^2 + \sigma^2}$$

    This is Lam 2007, eq. 3.9, on $N$ subcarriers. Its mean over Gaussian errors of the estimate is
    eq. 3.18, which `equalizer_mse` approximates.

    Args:
        response: The channel's true frequency response $H_k$, `[..., subcarriers]`.
        estimate: The response $\hat{H}_k$ that the equalizer is built for, of the same shape.
        noise_var: The noise variance $\sigma^2$ per complex sample, above 0.

    Returns:
        The error per symbol of unit energy, `[...]`.

    Examples:
        >>> response = torch.ones(4)
        >>> mismatched_mse(response, torch.stack([response, 2 * response]), noise_var=1.0)
        tensor([0.5000, 0.5200])
    """
    taps = estimate.conj() / (squared_magnitude(estimate) + check.positive("noise_var", noise_var))
    return (squared_magnitude(taps * response - 1) + noise_var * squared_magnitude(taps)).mean(-1)


def ber_from_mse(modulation: str, mse: Tensor) -> Tensor:
    """The bit error rate behind a linear equalizer whose error is taken to be Gaussian.

    It is `ber_awgn` at the signal-to-noise ratio $(1 - J) / J$ (Lam 2007, eqs. 3.20 and 4.17). Take
    it for each channel, and average afterwards.

    Args:
        modulation: `bpsk`, `qpsk`, or a square QAM from `16qam` to `1024qam`.
        mse: The mean square error $J$ before the equalizer's bias is removed, `[...]`, as from
            `equalizer_mse`.

    Returns:
        The bit error rate, `[...]`.

    Examples:
        >>> round(ber_from_mse("bpsk", torch.tensor(0.5)).item(), 5)  # as at 0 dB
        0.07865
    """
    return ber_awgn(modulation, 10 * torch.log10((1 / mse - 1).clamp_min(1e-30)))
