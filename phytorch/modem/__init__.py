"""Bits, constellations, soft demapping and channel codes."""

from phytorch.modem.bits import random_bits
from phytorch.modem.code import Code, Interleaver
from phytorch.modem.constellation import Constellation
from phytorch.modem.convolutional import ConvolutionalCode
from phytorch.modem.nr import (
    Decoded,
    LdpcCode,
    Mcs,
    TransportBlock,
    mcs_entry,
    transport_block_size,
)
from phytorch.modem.sequences import gold_sequence
from phytorch.modem.soft import SoftSymbols
from phytorch.modem.turbo import TurboCode

__all__ = [
    "Code",
    "Constellation",
    "ConvolutionalCode",
    "Decoded",
    "Interleaver",
    "LdpcCode",
    "Mcs",
    "SoftSymbols",
    "TransportBlock",
    "TurboCode",
    "gold_sequence",
    "mcs_entry",
    "random_bits",
    "transport_block_size",
]
