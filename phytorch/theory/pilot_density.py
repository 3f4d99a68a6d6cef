"""How many pilots a channel needs, and how far apart they may lie."""

import math

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics


def pilot_spacing_limits(channel: ChannelStatistics, n: int, cp: float = 0) -> tuple[float, float]:
    r"""The widest spacings of pilots in frequency and in time that the sampling theorem allows.

    $$\Delta_f = \frac{n}{\tau_\mathrm{max}}, \qquad
    \Delta_t = \frac{1}{2 f_D (n + n_\mathrm{cp})}$$

    $\tau_\mathrm{max}$ is the longest delay in samples, and $f_D$ the maximum Doppler shift in
    cycles per sample (Lam 2007, eq. 2.47). At these spacings the channel's extremes already look
    alike on the pilots, so stay below them.

    Args:
        channel: The channel's statistics, as from `make_channel`.
        n: The number of subcarriers.
        cp: The length $n_\mathrm{cp}$ of the cyclic prefix in samples.

    Returns:
        The spacing in subcarriers and the spacing in blocks. The first is infinite for a flat
        channel, and the second for a static one.

    Examples:
        >>> pilot_spacing_limits(ChannelStatistics.rayleigh([1] * 9, doppler=1 / 800), 64, cp=16)
        (8.0, 5.0)
    """
    delay, n = float(channel.by_path()[1].max()), check.integer("n", n, 1)
    cycles = channel.doppler * (n + check.number("cp", cp, 0))
    return n / delay if delay else math.inf, 0.5 / cycles if cycles else math.inf


def fdkd_cluster_counts(
    n: int, n_taps: int, order: int, shifts: int = 1, repeats: int = 1
) -> list[int]:
    """The numbers of pilot clusters per block that are sure to identify a time-varying channel.

    A frequency-domain Kronecker delta (FDKD) cluster is one pilot between null subcarriers, as
    `fdkd_pilots` makes them. The channel follows a basis expansion model (BEM), and the receiver
    observes all subcarriers. The counts are those of Tang 2007, theorems 5.1 and 5.2. Others may
    work too; `identifiability` tells for any layout.

    Args:
        n: The number of subcarriers. The clusters are evenly spaced, so their number divides it.
        n_taps: The number of the channel's taps.
        order: The order of the BEM that spans all blocks: one less than its basis functions.
        shifts: How many different positions the clusters take among the blocks that have pilots.
        repeats: How many blocks have the same pilots at each of these positions.

    Returns:
        The counts in ascending order. The list is empty if the theorems promise none.

    Examples:
        >>> fdkd_cluster_counts(64, n_taps=16, order=8, shifts=2, repeats=4)
        [8, 16]
    """
    n, functions = check.integer("n", n, 1), check.integer("order", order) + 1
    shifts = check.integer("shifts", shifts, 1)
    least = math.ceil(check.integer("n_taps", n_taps, 1) / shifts)
    most = min(check.integer("repeats", repeats, 1) * n // functions, n // shifts)
    return [count for count in range(least, most + 1) if n % count == 0]
