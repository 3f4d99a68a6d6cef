"""Another path to the two codes that Sionna has too. Neither needs it."""

from phytorch.modem.nr import LdpcCode
from phytorch.modem.turbo import TurboCode

__all__ = ["LdpcCode", "TurboCode"]
