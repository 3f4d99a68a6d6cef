"""NR's channel coding: transport blocks and LDPC (3GPP TS 38.212), and their sizes (TS 38.214)."""

from phytorch.modem.nr.ldpc_code import LdpcCode
from phytorch.modem.nr.mcs import Mcs, mcs_entry, transport_block_size
from phytorch.modem.nr.transport_block import Decoded, TransportBlock

__all__ = ["Decoded", "LdpcCode", "Mcs", "TransportBlock", "mcs_entry", "transport_block_size"]
