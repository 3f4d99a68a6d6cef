"""What a frequency offset and Wiener phase noise cost (Lam 2007, section 2.2.4 and appendix B)."""

import math

import torch
from torch import Tensor

from phytorch import _checks as check

_DB = 10 / math.log(10)


def offset_loss_db(offset: float, n: int, noise_var: float) -> float:
    r"""The signal-to-noise ratio that OFDM loses to a small frequency offset.

    $$D = \frac{10}{3 \ln 10} \, \frac{(\pi \epsilon n)^2}{\sigma^2}$$

    The receiver is taken to remove the phase that all subcarriers share. The formula is an
    approximation for small losses (Lam 2007, eq. 2.5).

    Args:
        offset: The offset $\epsilon$ in cycles per sample.
        n: The number of subcarriers. 1 gives the source's figure for a single carrier.
        noise_var: The noise variance $\sigma^2$ per complex sample, above 0.

    Returns:
        The loss $D$ in dB.

    Examples:
        An offset of 1% of the subcarrier spacing, at 20 dB:

        >>> round(offset_loss_db(0.01 / 64, n=64, noise_var=0.01), 3)
        0.143
    """
    phase = math.pi * check.number("offset", offset) * check.integer("n", n, 1)
    return _DB / 3 * phase**2 / check.positive("noise_var", noise_var)


def phase_noise_loss_db(linewidth: float, n: int, noise_var: float) -> float:
    r"""The signal-to-noise ratio that OFDM loses to weak Wiener phase noise.

    $$D = \frac{10}{\ln 10} \, \frac{11}{60} \, \frac{2 \pi \beta n}{\sigma^2}$$

    The receiver is taken to remove the phase that all subcarriers share. This approximation for
    small losses is Lam 2007, eq. 2.6, without the square that it prints, and with the full
    linewidth in place of half of it.

    Args:
        linewidth: The carrier's full width $\beta$ at half power, in cycles per sample, as
            `WienerPhaseNoise` takes it.
        n: The number of subcarriers. 1 means a single carrier, for which 1/60 replaces 11/60.
        noise_var: The noise variance $\sigma^2$ per complex sample, above 0.

    Returns:
        The loss $D$ in dB.

    Examples:
        >>> round(phase_noise_loss_db(1e-5, n=64, noise_var=0.01), 3)
        0.32
    """
    factor = (11 if check.integer("n", n, 1) > 1 else 1) / 60
    phase_var = 2 * math.pi * check.number("linewidth", linewidth, 0) * n
    return _DB * factor * phase_var / check.positive("noise_var", noise_var)


def ifdma_mse(
    symbols: int, spreading: int, noise_var: float, offset: float = 0.0, linewidth: float = 0.0
) -> Tensor:
    r"""The mean square error of an interleaved FDMA user under a frequency offset and phase noise.

    In interleaved frequency-division multiple access (IFDMA), a block repeats $M$ symbols $K$
    times. Here one user is alone in white noise. The phase starts at 0 in each block, and the
    linear minimum mean square error equalizer does not correct it:

    $$\begin{aligned}
    J &= 1 + \frac{P + \sigma^2}{(1 + \sigma^2)^2} - \frac{2 G}{1 + \sigma^2},
    & r(d) &= \cos(2 \pi \epsilon d) \, e^{-\pi \beta |d|}, \\
    P &= \frac{1}{K^2} \sum_{|k| < K} (K - |k|) \, r(kM), & G &= \frac{1}{MK} \sum_{d=0}^{MK-1} r(d)
    \end{aligned}$$

    This is exact, and replaces Lam 2007, eqs. B.23-38.

    Args:
        symbols: The number $M$ of the user's symbols in a block.
        spreading: The number $K$ of repetitions.
        noise_var: The noise variance $\sigma^2$ on a symbol of unit energy, after despreading.
        offset: The frequency offset $\epsilon$ in cycles per sample.
        linewidth: The linewidth $\beta$ of the phase noise in cycles per sample, as
            `WienerPhaseNoise` takes it.

    Returns:
        The error $J$ per symbol, as a scalar tensor.

    Examples:
        An offset of 2% of the subcarrier spacing turns 20 dB into 18.5 dB:

        >>> mse = ifdma_mse(16, 64, 0.01, offset=0.02 / 1024)
        >>> round(10 * math.log10((1 - mse) / mse), 3)
        18.537
    """
    symbols, count = check.integer("symbols", symbols, 1), check.integer("spreading", spreading, 1)
    check.noise_var(noise_var)
    lags = torch.arange(symbols * count, dtype=torch.float64)
    decay = torch.exp(-math.pi * check.number("linewidth", linewidth, 0) * lags)
    correlation = torch.cos(2 * math.pi * check.number("offset", offset) * lags) * decay
    power = (2 * (count - lags[:count]) @ correlation[::symbols] - count) / count**2
    return 1 + (power + noise_var) / (1 + noise_var) ** 2 - 2 * correlation.mean() / (1 + noise_var)
