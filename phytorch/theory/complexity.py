"""Operation counts."""

import math

from phytorch import _checks as check


def banded_equalizer_macs(n: int, band: int) -> dict[str, float]:
    """Multiply-accumulates of each step of the banded equalizer, as printed.

    This is Tang 2007, Table 6.1, for a DFT of `n` and `band` Q; without the `transforms` it
    is Table 3.1, for OFDM. It leaves out the band's fit.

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
