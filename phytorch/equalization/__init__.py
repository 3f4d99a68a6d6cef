"""Equalizers. All take a received block and unwindowed taps, and return the data symbols."""

from phytorch.equalization.banded import BandedEqualizer
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.equalization.combining import joint_lmmse, maximum_ratio
from phytorch.equalization.data_model import DataModel
from phytorch.equalization.dense import DenseEqualizer
from phytorch.equalization.diversity import DiversityEqualizer
from phytorch.equalization.exact import ExactEqualizer
from phytorch.equalization.fast import FastEqualizer
from phytorch.equalization.frame import FrameEqualizer
from phytorch.equalization.linear import LinearEqualizer, MatchedFilter
from phytorch.equalization.message_passing import MessagePassingEqualizer
from phytorch.equalization.nonstationary import NonstationaryEqualizer
from phytorch.equalization.one_tap import OneTapEqualizer
from phytorch.equalization.pairs import PairDetector
from phytorch.equalization.pcg import PcgEqualizer
from phytorch.equalization.pic import PicEqualizer
from phytorch.equalization.propagation import EpEqualizer
from phytorch.equalization.rake import RakeEqualizer
from phytorch.equalization.sliding import SlidingEqualizer
from phytorch.equalization.slot import SlotDetector, SlotLmmseDetector
from phytorch.equalization.soft_dfe import SoftDfe
from phytorch.equalization.stationary import StationaryEqualizer
from phytorch.equalization.stream import DataModelEqualizer, StreamEqualizer, TimeDomainEqualizer
from phytorch.equalization.symbolwise import SymbolwiseEqualizer
from phytorch.equalization.tones import ToneEqualizer

__all__ = [
    "BandedEqualizer",
    "DataModel",
    "DataModelEqualizer",
    "DenseEqualizer",
    "DiversityEqualizer",
    "EpEqualizer",
    "Equalized",
    "Equalizer",
    "ExactEqualizer",
    "FastEqualizer",
    "FrameEqualizer",
    "LinearEqualizer",
    "MatchedFilter",
    "MessagePassingEqualizer",
    "NonstationaryEqualizer",
    "OneTapEqualizer",
    "PairDetector",
    "PcgEqualizer",
    "PicEqualizer",
    "RakeEqualizer",
    "SlidingEqualizer",
    "SlotDetector",
    "SlotLmmseDetector",
    "SoftDfe",
    "StationaryEqualizer",
    "StreamEqualizer",
    "SymbolwiseEqualizer",
    "TimeDomainEqualizer",
    "ToneEqualizer",
    "joint_lmmse",
    "maximum_ratio",
]
