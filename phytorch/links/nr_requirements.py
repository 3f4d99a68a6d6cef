"""What a base station must achieve on NR's uplink: rows of 3GPP TS 38.104, section 8.2."""

from dataclasses import dataclass

from phytorch import _checks as check


@dataclass(frozen=True)
class NrRequirement:
    """A test case. At `limit_db`, the throughput must be 70% of its peak or more.

    All have 14 symbols, two of them pilots, uncorrelated antennas and up to four transmissions.

    Attributes:
        resource_blocks: of the allocation.
        subcarrier_spacing_hz: its numerology.
        mcs: the row of table 1 that the standard's reference channel has.
        layers: of the one user.
        n_rx: receive antennas.
        profile: of the channel.
        doppler_hz: its largest shift.
        limit_db: the standard's SNR.
        mapping: of the pilots.
        transform_precoding: whether it is DFT-spread OFDM.
    """

    resource_blocks: int
    subcarrier_spacing_hz: float
    mcs: int
    layers: int
    n_rx: int
    profile: str
    doppler_hz: float
    limit_db: float
    mapping: str = "A"
    transform_precoding: bool = False

    @property
    def snr_db(self) -> list[float]:
        """Points from 5 dB below the limit up to it."""
        return [round(self.limit_db - margin, 1) for margin in (5, 4, 3, 2, 1, 0)]


# By fixed reference channel (G-FR1-…) and receive antennas.
_ROWS = {
    "a3_10": NrRequirement(106, 15e3, 2, 1, 2, "tdlb100", 400, -2.1),
    "a4_10": NrRequirement(106, 15e3, 16, 1, 2, "tdlc300", 100, 10.0),
    "a5_10": NrRequirement(106, 15e3, 20, 1, 2, "tdla30", 10, 12.4),
    "a4_24": NrRequirement(106, 15e3, 16, 2, 2, "tdlc300", 100, 18.3),
    "a3_14": NrRequirement(273, 30e3, 2, 1, 2, "tdlb100", 400, -2.8),
    "a3_14_4rx": NrRequirement(273, 30e3, 2, 1, 4, "tdlb100", 400, -5.8),
    "a5_14": NrRequirement(273, 30e3, 20, 1, 2, "tdla30", 10, 13.0),
    "a5_14_4rx": NrRequirement(273, 30e3, 20, 1, 4, "tdla30", 10, 9.0),
    "a5_11": NrRequirement(24, 30e3, 20, 1, 2, "tdla30", 10, 12.5, mapping="B"),
    "a3_32": NrRequirement(24, 30e3, 2, 1, 2, "tdlb100", 400, -2.5, transform_precoding=True),
}


def nr_requirement(row: str) -> NrRequirement:
    """The test case of a fixed reference channel, such as `a3_10` for G-FR1-A3-10.

    >>> nr_requirement("a4_24").limit_db
    18.3
    """
    return _ROWS[check.choice("row", row, _ROWS)]
