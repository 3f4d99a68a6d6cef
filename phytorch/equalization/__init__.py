"""Equalizers. All take a received block and unwindowed taps, and return the data symbols."""

from phytorch.equalization.banded import BandedEqualizer
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.equalization.dense import DenseEqualizer
from phytorch.equalization.exact import ExactEqualizer
from phytorch.equalization.one_tap import OneTapEqualizer
from phytorch.equalization.pcg import PcgEqualizer

__all__ = [
    "BandedEqualizer",
    "DenseEqualizer",
    "Equalized",
    "Equalizer",
    "ExactEqualizer",
    "OneTapEqualizer",
    "PcgEqualizer",
]
