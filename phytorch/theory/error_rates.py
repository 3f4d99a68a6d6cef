"""Exact bit error rates of BPSK and Gray QAM, for a receiver that knows the channel."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.modem import Constellation

_HALF_DB = 10 * math.log10(2)


def ber_awgn(modulation: str, snr_db: Tensor | float) -> Tensor:
    r"""The exact bit error rate in additive white Gaussian noise (AWGN).

    It is $Q(\sqrt{2 \gamma})$ for BPSK and $Q(\sqrt{\gamma})$ for QPSK, where $Q$ is the tail of
    the standard normal distribution. For larger QAM it sums such terms over all decision
    thresholds.

    Args:
        modulation: `bpsk`, `qpsk`, or a square QAM from `16qam` to `1024qam`.
        snr_db: The signal-to-noise ratio $\gamma$ per symbol (not per bit) in dB: a number, or
            `[...]`.

    Returns:
        The bit error rate, in the shape of `snr_db`.

    Examples:
        >>> round(ber_awgn("bpsk", 0.0).item(), 5)
        0.07865
    """
    return _ber(modulation, snr_db, lambda ratio: torch.erfc(ratio.sqrt()) / 2)


def ber_rayleigh(modulation: str, snr_db: Tensor | float, branches: int = 1) -> Tensor:
    r"""The exact bit error rate in flat Rayleigh fading.

    It is also that of OFDM on any static Rayleigh channel that the cyclic prefix covers. For BPSK
    on $L$ branches,

    $$P = p^L \sum_{k=0}^{L-1} \binom{L - 1 + k}{k} (1 - p)^k, \qquad
    p = \frac{1}{2} \left( 1 - \sqrt{\frac{\gamma}{1 + \gamma}} \right)$$

    and QAM sums such terms over all decision thresholds.

    Args:
        modulation: `bpsk`, `qpsk`, or a square QAM from `16qam` to `1024qam`.
        snr_db: The mean signal-to-noise ratio $\gamma$ per symbol on each branch, in dB: a number,
            or `[...]`.
        branches: The number $L$ of independently fading copies, such as receive antennas, under
            maximum ratio combining.

    Returns:
        The bit error rate, in the shape of `snr_db`.

    Examples:
        >>> [round(ber_rayleigh("bpsk", 10.0, branches).item(), 5) for branches in (1, 2)]
        [0.02327, 0.0016]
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
    """Bounds on the bit error rate of Alamouti's code under maximum-likelihood detection.

    They hold in Rayleigh fading, however much the gains differ between the code's two slots. The
    lower bound is the error rate when the other symbol of the pair is known, and is reached if the
    gains are equal. The upper bound adds the probability that both symbols are wrong.

    The bounds of Ancora 2010, eqs. 3.63-66, lack a factor of 4 in the signal-to-noise ratio, so
    that the upper one lies below the true error rate. These are corrected.

    Args:
        modulation: `bpsk`, `qpsk`, or a square QAM from `16qam` to `1024qam`.
        snr_db: The mean signal-to-noise ratio at each receive antenna in dB: a number, or `[...]`.
            The two transmit antennas share unit energy.
        n_rx: The number of receive antennas.

    Returns:
        The lower and the upper bound, in the shape of `snr_db`. The upper one is None except for
        BPSK.

    Examples:
        >>> [round(bound.item(), 5) for bound in ber_alamouti_bounds("bpsk", 10.0)]
        [0.00553, 0.00713]
    """
    lower = ber_rayleigh(modulation, snr_db - _HALF_DB, 2 * check.integer("n_rx", n_rx, 1, 128))
    if Constellation(modulation).modulation != "bpsk":
        return lower, None
    return lower, lower + ber_rayleigh("bpsk", snr_db, 2 * n_rx)


def ber_alamouti_zf(modulation: str, snr_db: Tensor | float, rho: float) -> Tensor:
    r"""The exact bit error rate of Alamouti's code under zero forcing, with one receive antenna.

    $$P = (1 - |\rho|^2) P_1 + |\rho|^2 P_2$$

    $P_L$ is `ber_rayleigh` with $L$ branches at half the signal-to-noise ratio. A channel that
    changes between the code's two slots thus loses its diversity.

    Args:
        modulation: `bpsk`, `qpsk`, or a square QAM from `16qam` to `1024qam`.
        snr_db: The mean signal-to-noise ratio in dB: a number, or `[...]`. The two transmit
            antennas share unit energy.
        rho: The magnitude $|\rho|$ of the correlation between a gain in the first slot and in the
            second, from 0 to 1.

    Returns:
        The bit error rate, in the shape of `snr_db`.

    Examples:
        >>> [round(ber_alamouti_zf("bpsk", 10.0, rho).item(), 5) for rho in (1.0, 0.9)]
        [0.00553, 0.01276]
    """
    one, two = (ber_rayleigh(modulation, snr_db - _HALF_DB, branches) for branches in (1, 2))
    return one + check.number("rho", rho, 0, 1 + 1e-12) ** 2 * (two - one)


def _ber(modulation: str, snr_db: Tensor | float, tail: Callable[[Tensor], Tensor]) -> Tensor:
    """The bit error rate, as a sum over the decision thresholds of one axis.

    `tail(d² / σ²)` is the probability that noise carries a level past a threshold at the distance
    `d`. Each threshold that is passed on the way outwards adds a wrong bit or takes one away.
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
    tails = tail(snr[..., None, None] * distance.to(snr.device) ** 2)
    return (weights.to(snr.device) * tails).sum((-2, -1))
