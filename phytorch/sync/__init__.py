"""Synchronisation: from a radio's samples, with unknown start, offset and clock, to a signal."""

from phytorch.sync.lte_cell import Cell, find_cell
from phytorch.sync.lte_signals import lte_downlink
from phytorch.sync.lte_sounding import Sounding, sound_cell
from phytorch.sync.resampling import Samples, resample

__all__ = [
    "Cell",
    "Samples",
    "Sounding",
    "find_cell",
    "lte_downlink",
    "resample",
    "sound_cell",
]
