"""Modulation and coding schemes (MCS), and the size of a transport block (3GPP TS 38.214)."""

import math
from dataclasses import dataclass

from phytorch import _checks as check
from phytorch.errors import ParameterError

_MODULATIONS = {2: "qpsk", 4: "16qam", 6: "64qam", 8: "256qam", 10: "1024qam"}
_MOST_ELEMENTS = 156  # of a resource block that count for the size

# For each number of bits per symbol, the rates times 1024, in the order of their indices.
_TABLES: dict[int, dict[int, tuple[float, ...]]] = {
    1: {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    2: {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
    3: {
        2: (30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602),
        4: (340, 378, 434, 490, 553, 616),
        6: (438, 466, 517, 567, 616, 666, 719, 772),
    },
    4: {
        2: (120, 193, 449),
        4: (378, 490, 616),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
        10: (805.5, 853, 900.5, 948),
    },
}
# Tables 6.1.4.1-1 and -2 stand in for tables 1 and 3, here with QPSK and not π/2-BPSK (q = 2).
_PRECODED_TABLES = {
    1: _TABLES[1] | {6: _TABLES[1][6][1:]},
    2: _TABLES[2],
    3: {
        2: (*_TABLES[3][2], 679),
        4: (378, 434, 490, 553, 616, 658, 699, 772),
        6: (567, 616, 666, 772),
    },
}
# Table 5.1.3.2-1.
_SMALL_SIZES = (
    *range(24, 192, 8),
    *range(192, 384, 16),
    *range(384, 576, 24),
    *range(576, 769, 32),
    *(808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192, 1224, 1256, 1288, 1320),
    *range(1352, 1929, 64),
    *(2024, 2088, 2152, 2216, 2280),
    *range(2408, 2857, 64),
    *(2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824),
)


@dataclass(frozen=True)
class Mcs:
    """A modulation and coding scheme (MCS). `mcs_entry` gives those of the standard.

    Attributes:
        bits_per_symbol: The modulation order: 2, 4, 6, 8 or 10.
        rate: The target code rate, above 0 and at most 1.
    """

    bits_per_symbol: int
    rate: float

    def __post_init__(self) -> None:
        if check.integer("bits_per_symbol", self.bits_per_symbol) not in _MODULATIONS:
            remedy = "choose from 2, 4, 6, 8, 10"
            raise ParameterError("bits_per_symbol", self.bits_per_symbol, remedy)
        check.number("rate", check.positive("rate", self.rate), 0, 1)

    @property
    def modulation(self) -> str:
        """The modulation's name for `Constellation`, such as `64qam`."""
        return _MODULATIONS[self.bits_per_symbol]


def mcs_entry(index: int, table: int = 1, transform_precoding: bool = False) -> Mcs:
    """Look up a modulation and coding scheme (MCS) in the tables of 3GPP TS 38.214.

    Args:
        index: The MCS index, from 0 to 28. It goes to 27 in table 2 and with transform precoding,
            and to 26 in table 4.
        table: Table 1 goes up to 64QAM, table 2 to 256QAM and table 4 to 1024QAM. Table 3 has low
            rates, for very reliable links.
        transform_precoding: Take the tables of the uplink with DFT-spread OFDM. Their lowest rows
            give QPSK, as for a terminal that is not set to π/2-BPSK.

    Returns:
        The modulation order and the target code rate.

    Examples:
        >>> mcs_entry(24)
        Mcs(bits_per_symbol=6, rate=0.75390625)
    """
    tables = _PRECODED_TABLES if check.flag("transform_precoding", transform_precoding) else _TABLES
    if check.integer("mcs_table", table, 1, 4) not in tables:
        raise ParameterError("mcs_table", table, "transform precoding has the tables 1, 2 and 3")
    groups = tables[table]
    rows = [(bits, rate) for bits, rates in groups.items() for rate in rates]
    if index in range(len(rows), 32):
        remedy = f"table {table} reserves it for retransmissions; give 0 to {len(rows) - 1}"
        raise ParameterError("mcs", index, remedy)
    bits, rate = rows[check.integer("mcs", index, 0, len(rows) - 1)]
    return Mcs(bits, rate / 1024)


def transport_block_size(
    elements: int, mcs: Mcs, layers: int = 1, resource_blocks: int | None = None
) -> int:
    """The number of message bits that an NR slot carries (3GPP TS 38.214, clause 5.1.3.2).

    It is the product of elements, layers, bits per symbol and code rate, rounded as the standard
    prescribes, so that the message splits into equal code blocks.

    Args:
        elements: The number of resource elements with data in one layer of the slot.
        mcs: The modulation and coding scheme, as from `mcs_entry`.
        layers: The number of spatial layers, from 1 to 4.
        resource_blocks: The number of resource blocks, of which the standard counts at most 156
            elements each. None counts all elements.

    Returns:
        The `size` for a `TransportBlock`.

    Examples:
        >>> transport_block_size(6120, mcs_entry(24))
        27656
    """
    if not isinstance(mcs, Mcs):
        raise ParameterError("mcs", mcs, "give an Mcs, such as mcs_entry(24)")
    elements = check.integer("elements", elements, 1)
    if resource_blocks is not None:
        most = _MOST_ELEMENTS * check.integer("resource_blocks", resource_blocks, 1)
        elements = min(elements, most)
    bits = elements * mcs.rate * mcs.bits_per_symbol * check.integer("layers", layers, 1, 4)
    if bits <= _SMALL_SIZES[-1]:
        step = 2 ** max(3, int(bits).bit_length() - 7)
        return next(size for size in _SMALL_SIZES if size >= bits // step * step)
    step = 2 ** (int(bits - 24).bit_length() - 6)
    with_crc = max(3840, step * math.floor((bits - 24) / step + 0.5)) + 24
    if mcs.rate <= 1 / 4:
        blocks = math.ceil(with_crc / 3816)
    else:
        blocks = math.ceil(with_crc / 8424) if with_crc > 8448 else 1
    return 8 * blocks * math.ceil(with_crc / (8 * blocks)) - 24
