"""Exact bit error rates of BPSK and Gray QAM with a known channel."""

from collections.abc import Callable

import torch
from torch import Tensor

from phytorch.modem import Constellation


def ber_awgn(modulation: str, snr_db: Tensor | float) -> Tensor:
    """The BER in white Gaussian noise.

    >>> round(ber_awgn("bpsk", 0.0).item(), 5)
    0.07865
    """
    return _ber(modulation, snr_db, lambda ratio: torch.erfc(ratio.sqrt()) / 2)


def ber_rayleigh(modulation: str, snr_db: Tensor | float) -> Tensor:
    """The BER in flat Rayleigh fading, which is also that of OFDM on a static Rayleigh channel.

    >>> round(ber_rayleigh("bpsk", 10.0).item(), 5)
    0.02327
    """
    # (1 − √(g / (1 + g))) / 2, arranged so that nothing cancels at high SNR.
    return _ber(modulation, snr_db, lambda g: 0.5 / (1 + g + (g * (1 + g)).sqrt()))


def _ber(modulation: str, snr_db: Tensor | float, tail: Callable[[Tensor], Tensor]) -> Tensor:
    """Sum over the decision thresholds of one axis.

    ``tail(d² / σ²)`` is the chance that noise carries a level past a threshold ``d`` away. Each
    threshold that is passed on the way outwards adds a wrong bit or takes one away.
    """
    constellation = Constellation(modulation).double()
    levels = constellation.points.real.unique()
    labels = constellation.decide(levels).unflatten(-1, (len(levels), -1))[:, ::2]
    wrong = (labels[:, None] != labels).double().mean(-1)
    distance = (levels[1:] + levels[:-1]) / 2 - levels[:, None]
    weights = wrong.diff(dim=-1) * distance.sign() / len(levels)
    snr = 10 ** (torch.as_tensor(snr_db, dtype=torch.float64) / 10)
    return (weights.to(snr.device) * tail(snr[..., None, None] * distance.to(snr.device) ** 2)).sum(
        (-2, -1)
    )
