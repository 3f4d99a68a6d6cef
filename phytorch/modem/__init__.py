"""Bits, constellations and soft demapping."""

from phytorch.modem.bits import random_bits
from phytorch.modem.constellation import Constellation

__all__ = ["Constellation", "random_bits"]
