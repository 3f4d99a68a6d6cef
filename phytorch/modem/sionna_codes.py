"""The released import path of `LdpcCode` and `TurboCode`. Neither needs Sionna."""

from phytorch.modem.nr import LdpcCode
from phytorch.modem.turbo import TurboCode

__all__ = ["LdpcCode", "TurboCode"]
