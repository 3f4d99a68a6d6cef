"""Synchronisation: from a radio's samples, with unknown start, offset and clock, to a signal."""

from phytorch.sync.known_signal import Detection, find_signal
from phytorch.sync.lte_cell import Cell, find_cell
from phytorch.sync.lte_signals import lte_downlink
from phytorch.sync.lte_sounding import Sounding, sound_cell
from phytorch.sync.resampling import Samples, resample

__all__ = [
    "Cell",
    "Detection",
    "Samples",
    "Sounding",
    "find_cell",
    "find_signal",
    "lte_downlink",
    "resample",
    "sound_cell",
]
