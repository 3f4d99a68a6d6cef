"""Exact bit error rates of BPSK and Gray QAM with a known channel."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.modem import Constellation

_HALF_DB = 10 * math.log10(2)


def ber_awgn(modulation: str, snr_db: Tensor | float) -> Tensor:
    """The BER in white Gaussian noise.

    >>> round(ber_awgn("bpsk", 0.0).item(), 5)
    0.07865
    """
    return _ber(modulation, snr_db, lambda ratio: torch.erfc(ratio.sqrt()) / 2)


def ber_rayleigh(modulation: str, snr_db: Tensor | float, branches: int = 1) -> Tensor:
    """The BER in flat Rayleigh fading, which is also that of OFDM on a static Rayleigh channel.

    Several independent `branches`, each at this SNR, are combined by maximum ratio.

    >>> round(ber_rayleigh("bpsk", 10.0).item(), 5)
    0.02327
    """
    count = check.integer("branches", branches, 1, 256)

    def tail(g: Tensor) -> Tensor:
        # (1 − √(g / (1 + g))) / 2, arranged so that nothing cancels at high SNR.
        p = 0.5 / (1 + g + (g * (1 + g)).sqrt())
        terms = [float(math.comb(count - 1 + k, k)) * (1 - p) ** k for k in range(count)]
        return p**count * torch.stack(terms).sum(0)

    return _ber(modulation, snr_db, tail)


def ber_alamouti_bounds(
    modulation: str, snr_db: Tensor | float, n_rx: int = 1
) -> tuple[Tensor, Tensor | None]:
    """Bounds on the BER of ML detection, however the gains differ between the two slots.

    The antennas send unit energy together. The lower bound is the BER with the other symbol known.
    The upper one, for BPSK alone, adds the chance of a double error. Those of Ancora 2010, eqs.
    3.63-66, lack a factor of 4 in the SNR, and the upper one lies below the true BER.
    """
    lower = ber_rayleigh(modulation, snr_db - _HALF_DB, 2 * n_rx)
    return lower, lower + ber_rayleigh("bpsk", snr_db, 2 * n_rx) if modulation == "bpsk" else None


def ber_alamouti_zf(modulation: str, snr_db: Tensor | float, rho: float) -> Tensor:
    """The BER of zero forcing with one receive antenna, for slots of correlation `|ρ|`.

    Its SNR is that of two branches with the probability `|ρ|²`, and else that of one.
    """
    one, two = (ber_rayleigh(modulation, snr_db - _HALF_DB, branches) for branches in (1, 2))
    return one + check.number("rho", rho, 0, 1 + 1e-12) ** 2 * (two - one)


def _ber(modulation: str, snr_db: Tensor | float, tail: Callable[[Tensor], Tensor]) -> Tensor:
    """Sum over the decision thresholds of one axis.

    `tail(d² / σ²)` is the chance that noise carries a level past a threshold `d` away. Each
    threshold that is passed on the way outwards adds a wrong bit or takes one away.
    """
    constellation = Constellation(modulation).double()
    if not constellation.gray_qam:
        raise ParameterError("modulation", modulation, "this closed form holds for BPSK and QAM")
    levels = constellation.points.real.sort().values[:: 2 ** (constellation.bits_per_symbol // 2)]
    labels = constellation.decide(levels).unflatten(-1, (len(levels), -1))[:, ::2]
    wrong = (labels[:, None] != labels).double().mean(-1)
    distance = (levels[1:] + levels[:-1]) / 2 - levels[:, None]
    weights = wrong.diff(dim=-1) * distance.sign() / len(levels)
    snr = 10 ** (torch.as_tensor(snr_db, dtype=torch.float64) / 10)
    return (weights.to(snr.device) * tail(snr[..., None, None] * distance.to(snr.device) ** 2)).sum(
        (-2, -1)
    )
