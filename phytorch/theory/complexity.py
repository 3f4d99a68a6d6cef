"""Operation counts from the literature."""

import math

from phytorch import _checks as check


def banded_equalizer_macs(n: int, band: int) -> dict[str, float]:
    """The complex multiply-accumulate operations that the banded equalizer takes for one block.

    These are the counts of Tang 2007, Table 6.1, for a single carrier. Without `transforms` they
    are those of Table 3.1, for OFDM. Finding the band from the channel's taps is not counted.

    Args:
        n: The size of the discrete Fourier transform.
        band: The bandwidth Q, an even number. The equalizer keeps Q/2 diagonals of the channel's
            matrix on each side of the main one.

    Returns:
        The count for each step: `transforms`, `covariance`, `factorization`, `substitutions` and
        `matched_filter`.

    Examples:
        >>> round(sum(banded_equalizer_macs(256, band=2).values()))
        14054
    """
    q = check.band("band", band, check.integer("n", n, 1))
    return {
        "transforms": 2 * n * math.log2(n),
        "covariance": n * (q + 1) * (1.5 * q + 1),
        "factorization": n * (7 / 8 * q**2 + 13 / 4 * q + 2) - q**3 / 6 - 1.5 * q**2 + 5 / 6 * q,
        "substitutions": 2 * (n * (2 * q + 1) - 2 * q**2 - q),
        "matched_filter": n * (2 * q + 1),
    }
