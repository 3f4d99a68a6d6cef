"""How many pilots a channel needs, and how far apart they may lie."""

import math

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics


def pilot_spacing_limits(channel: ChannelStatistics, n: int, cp: float = 0) -> tuple[float, float]:
    """The spacings, in tones and in blocks, at which pilots alias (Lam 2007, eq. 2.47).

    The first follows from the longest delay, and the second from the Doppler. A block has `n`
    tones and `cp` samples of prefix.

    >>> pilot_spacing_limits(ChannelStatistics.rayleigh([1] * 9, doppler=1 / 800), 64, cp=16)
    (8.0, 5.0)
    """
    delay, n = float(channel.by_path()[1].max()), check.integer("n", n, 1)
    cycles = channel.doppler * (n + check.number("cp", cp, 0))
    return n / delay if delay else math.inf, 0.5 / cycles if cycles else math.inf


def fdkd_cluster_counts(
    n: int, n_taps: int, order: int, shifts: int = 1, repeats: int = 1
) -> list[int]:
    """The numbers of FDKD clusters per block that are sure to identify a BEM channel.

    These are theorems 5.1 and 5.2 of Tang 2007, for a receiver that observes all tones. Other
    numbers may do too; `phytorch.estimation.identifiability` tells for any layout.

    Args:
        n: tones. The clusters are evenly spaced, so their number divides it.
        n_taps: of the channel.
        order: of the BEM, over all blocks.
        shifts: different places of the clusters among the blocks with pilots.
        repeats: blocks that have the same pilots at each of these places.

    >>> fdkd_cluster_counts(64, n_taps=16, order=8, shifts=2, repeats=4)
    [8, 16]
    """
    n, functions = check.integer("n", n, 1), check.integer("order", order) + 1
    shifts = check.integer("shifts", shifts, 1)
    least = math.ceil(check.integer("n_taps", n_taps, 1) / shifts)
    most = min(check.integer("repeats", repeats, 1) * n // functions, n // shifts)
    return [count for count in range(least, most + 1) if n % count == 0]
