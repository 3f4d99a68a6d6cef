"""Equalizers and detectors, which recover the data from a received signal and its channel.

Most are called as `equalizer(received, taps, noise_var)` on one block, and return an `Equalized`.
With `variance=True` its `unbiased()` gives what `Constellation.llr` needs. Start with these:

| Name | Choose it |
|---|---|
| `OneTapEqualizer` | as the classical OFDM baseline, which leaves inter-carrier interference |
| `ExactEqualizer` | for the best linear estimate, with any waveform and up to some tens of taps |
| `FastEqualizer` | for the same estimate with many taps, or with wide guard bands |
| `EpEqualizer` | for fewer errors than a linear equalizer makes, or to use a decoder's output |
| `SlotLmmseDetector` | for a `Slot`, such as that of 5G NR, with its antennas and layers |

The others serve a particular signal, or reproduce a published method:

- **Inter-carrier interference:** `BandedEqualizer`, `PcgEqualizer`, `StationaryEqualizer`,
  `NonstationaryEqualizer`, `PicEqualizer`, `MatchedFilter`, and `DenseEqualizer` as a reference.
- **Orthogonal time frequency space (OTFS):** `MessagePassingEqualizer` and `RakeEqualizer`.
- **Several blocks:** `FrameEqualizer` for a `FrameLayout`, `SymbolwiseEqualizer` for an
  `OfdmFrame`.
- **A single-carrier stream:** `SlidingEqualizer`, around a `TimeDomainEqualizer` or a
  `DataModelEqualizer`, with a `DataModel`.
- **One gain on each subcarrier:** `SoftDfe`, `maximum_ratio`, `joint_lmmse` and `PairDetector`.
- **Several receive antennas without OFDM:** `DiversityEqualizer`.

To write your own, subclass `Equalizer`, `ToneEqualizer`, `LinearEqualizer` or `StreamEqualizer`.
For a slot, follow `SlotDetector`.
"""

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
