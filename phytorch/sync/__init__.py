"""Synchronisation: finding a signal in a recording whose start, offset and clock are unknown.

To measure a real channel, `find_cell` finds an LTE cell in a recording, and `sound_cell` then
follows it and estimates its channel. The command `phytorch-capture` does both on a file, and
`lte_downlink` makes a signal to try them on.

To receive a signal of your own, `find_signal` finds each occurrence of its preamble or pilots, and
`resample` cuts it out at the right time, rate and frequency. `SlotBurst` and `FrameBurst` do that
for the links of this package.

All of these take `Samples`: a tensor, or a `Recording` that is read from its file piece by piece.
Unlike the blocks of a link, they work on one recording at a time, without a batch axis.
"""

from phytorch.sync.known_signal import Occurrence, find_signal
from phytorch.sync.lte_cell import Cell, find_cell
from phytorch.sync.lte_signals import lte_downlink
from phytorch.sync.lte_sounding import Sounding, sound_cell
from phytorch.sync.resampling import Samples, resample

__all__ = [
    "Cell",
    "Occurrence",
    "Samples",
    "Sounding",
    "find_cell",
    "find_signal",
    "lte_downlink",
    "resample",
    "sound_cell",
]
