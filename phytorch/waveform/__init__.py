"""Waveforms with their guards, receiver windows and pilot layouts."""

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
from phytorch.waveform.padded import Padded
from phytorch.waveform.pilots import PilotLayout, comb_pilots, fdkd_pilots
from phytorch.waveform.selection import PilotSelector
from phytorch.waveform.sequences import chu, pilot_family, walsh
from phytorch.waveform.single_carrier import SingleCarrier
from phytorch.waveform.slot import Slot
from phytorch.waveform.slots import frame_slot, grid_slot
from phytorch.waveform.stream import StreamLayout
from phytorch.waveform.symbol_frames import OfdmFrame, ZeroPaddedOtfs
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
