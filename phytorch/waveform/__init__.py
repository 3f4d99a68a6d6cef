"""Waveforms, pilot layouts and slots: how data symbols become samples.

Start from the row that describes your link.

| Link | Start with | Pilots |
|---|---|---|
| a 5G NR slot, with antennas and guard bands | `nr_slot`, which returns a `Slot` | `Dmrs` |
| one block at a time | `Ofdm`, `SingleCarrier`, `Otfs` or `Afdm` | `fdkd_pilots`, `PilotLayout` |
| several blocks with one channel estimate | the same waveforms | `frame_pilots` |
| an LTE downlink on a slow channel | `lte_grid`, which returns a `ResourceGrid` | built in |
| a DFT-spread uplink with several users | `Multicarrier` and `Allocation` | `TonePilots` |
| a single carrier without blocks | `StreamLayout` | `cluster_pilots` |

The block waveforms are orthogonal frequency division multiplexing (OFDM), single carrier,
orthogonal time frequency space (OTFS) and affine frequency division multiplexing (AFDM). They share
the interface of `Waveform`: call one to modulate, and give it to an equalizer or an estimator.
`Padded` replaces its cyclic prefix by zeros, and `Window` is a receiver window for it. `grid_slot`
and `frame_slot` turn a resource grid or OFDM blocks into a `Slot`, for the slot's receivers.

Where a name says `tones`, it means subcarriers.
"""

from phytorch.waveform.afdm import Afdm, Ocdm
from phytorch.waveform.alamouti import alamouti_encode, alamouti_model
from phytorch.waveform.allocation import Allocation
from phytorch.waveform.base import Waveform
from phytorch.waveform.clusters import cluster_pilots, tdkd_pilots
from phytorch.waveform.comb_grids import comb_grid, repeated_grid
from phytorch.waveform.dmrs import Dmrs, Ptrs
from phytorch.waveform.frame import FrameLayout, frame_pilots
from phytorch.waveform.grid import ResourceGrid
from phytorch.waveform.lte import gold_sequence, lte_grid, lte_ue_grid
from phytorch.waveform.multicarrier import Multicarrier
from phytorch.waveform.nr import nr_slot
from phytorch.waveform.ofdm import Ofdm
from phytorch.waveform.otfs import Otfs
from phytorch.waveform.padded import Padded, ZeroPaddedOtfs
from phytorch.waveform.pilots import PilotLayout, comb_pilots, fdkd_pilots
from phytorch.waveform.selection import PilotSelector
from phytorch.waveform.sequences import chu, pilot_family, walsh
from phytorch.waveform.single_carrier import SingleCarrier
from phytorch.waveform.slot import Slot
from phytorch.waveform.slots import frame_slot, grid_slot
from phytorch.waveform.stream import StreamLayout
from phytorch.waveform.symbol_frames import OfdmFrame
from phytorch.waveform.tone_pilots import TonePilots
from phytorch.waveform.window import Window, named_window

__all__ = [
    "Afdm",
    "Allocation",
    "Dmrs",
    "FrameLayout",
    "Multicarrier",
    "Ocdm",
    "Ofdm",
    "OfdmFrame",
    "Otfs",
    "Padded",
    "PilotLayout",
    "PilotSelector",
    "Ptrs",
    "ResourceGrid",
    "SingleCarrier",
    "Slot",
    "StreamLayout",
    "TonePilots",
    "Waveform",
    "Window",
    "ZeroPaddedOtfs",
    "alamouti_encode",
    "alamouti_model",
    "chu",
    "cluster_pilots",
    "comb_grid",
    "comb_pilots",
    "fdkd_pilots",
    "frame_pilots",
    "frame_slot",
    "gold_sequence",
    "grid_slot",
    "lte_grid",
    "lte_ue_grid",
    "named_window",
    "nr_slot",
    "pilot_family",
    "repeated_grid",
    "tdkd_pilots",
    "walsh",
]
