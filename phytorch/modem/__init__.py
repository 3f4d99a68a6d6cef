"""Bits, constellations, soft demapping and channel codes.

An uncoded link needs only `random_bits` and `Constellation`, which maps bits to symbols, and
received symbols back to bits or to log-likelihood ratios (LLRs). A positive LLR means bit 1.

To code a frame of any length, choose `ConvolutionalCode`, `TurboCode` or `LdpcCode`. They share the
methods of `Code`, and a link takes any of them as its `code`.

`TransportBlock` is 5G NR's whole coding chain, with its checksums and retransmissions. `mcs_entry`
and `transport_block_size` give its sizes, and `NrTransmitter` builds it for you.

`SoftSymbols` is what an iterative receiver feeds back to its estimator and its detector.
"""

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
