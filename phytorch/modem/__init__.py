"""Bits, constellations, soft demapping and channel codes."""

from phytorch.modem.bits import random_bits
from phytorch.modem.code import Code, Interleaver
from phytorch.modem.constellation import Constellation
from phytorch.modem.convolutional import ConvolutionalCode
from phytorch.modem.sionna_codes import LdpcCode, TurboCode

__all__ = [
    "Code",
    "Constellation",
    "ConvolutionalCode",
    "Interleaver",
    "LdpcCode",
    "TurboCode",
    "random_bits",
]
