"""What a base station must achieve on the 5G NR uplink: cases of 3GPP TS 38.104, section 8.2."""

from dataclasses import dataclass

from phytorch import _checks as check

__all__ = ["nr_requirement"]


@dataclass(frozen=True)
class NrRequirement:
    """A test case of the standard. At `limit_db`, the throughput must be 70% of its peak or more.

    All cases have 14 symbols, two of them pilots, uncorrelated antennas and up to four
    transmissions.

    Attributes:
        resource_blocks: The width of the allocation, in blocks of 12 subcarriers.
        subcarrier_spacing_hz: The subcarrier spacing.
        mcs: The modulation and coding scheme of the reference channel, as a row of table 1.
        layers: The spatial streams of the one user.
        n_rx: The number of receive antennas.
        profile: The name of the channel's delay profile.
        doppler_hz: The channel's largest Doppler shift.
        limit_db: The SNR at which the standard asks for that throughput.
        mapping: The mapping type of the pilots, A or B.
        transform_precoding: Whether the signal is DFT-spread OFDM.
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
        """Six SNRs in steps of 1 dB, which end at the limit."""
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
    """Look up a test case of 3GPP TS 38.104 for the 5G NR uplink.

    At the case's SNR, a base station must reach 70% of the peak throughput. All cases have 14
    symbols, two of them pilots, uncorrelated antennas and up to four transmissions.

    Args:
        row: The fixed reference channel, such as `a3_10` for G-FR1-A3-10. The others are `a4_10`,
            `a5_10`, `a4_24`, `a3_14`, `a5_14`, `a5_11` and `a3_32`, and with four receive antennas
            `a3_14_4rx` and `a5_14_4rx`.

    Returns:
        A record with the transmitter's `resource_blocks`, `subcarrier_spacing_hz`, `mcs`, `layers`,
        `transform_precoding` and pilot `mapping`, the channel's `profile` and `doppler_hz`, the
        receive antennas `n_rx`, the required SNR `limit_db`, and a list `snr_db` of points up to
        that limit.

    Examples:
        >>> case = nr_requirement("a4_24")
        >>> case.profile, case.layers, case.limit_db
        ('tdlc300', 2, 18.3)
    """
    return _ROWS[check.choice("row", row, _ROWS)]
