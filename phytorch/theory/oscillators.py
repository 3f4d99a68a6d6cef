"""What a frequency offset and Wiener phase noise cost (Lam 2007, section 2.2.4 and appendix B).

`offset` is in cycles per sample, and `linewidth` that of `WienerPhaseNoise`.
"""

import math

import torch
from torch import Tensor

from phytorch import _checks as check

_DB = 10 / math.log(10)


def offset_loss_db(offset: float, n: int, noise_var: float) -> float:
    """The SNR lost to a small offset by OFDM with `n` tones, once its common phase is removed.

    This is eq. 2.5; `n=1` gives the source's figure for a single carrier.
    """
    turns = math.pi * check.number("offset", offset) * check.integer("n", n, 1)
    return _DB / 3 * turns**2 / check.positive("noise_var", noise_var)


def phase_noise_loss_db(linewidth: float, n: int, noise_var: float) -> float:
    """The same for phase noise: eq. 2.6 without its square, and with β as half the linewidth."""
    share = (11 if check.integer("n", n, 1) > 1 else 1) / 60
    growth = 2 * math.pi * check.number("linewidth", linewidth, 0) * n
    return _DB * share * growth / check.positive("noise_var", noise_var)


def ifdma_mse(
    symbols: int, spreading: int, noise_var: float, offset: float = 0.0, linewidth: float = 0.0
) -> Tensor:
    """`J` of one IFDMA user in white noise, whose LMMSE equalizer does not know the phase.

    The block repeats its `symbols` as often as `spreading` says, and its phase starts at 0.
    This is exact, and replaces eqs. B.23-38.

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
