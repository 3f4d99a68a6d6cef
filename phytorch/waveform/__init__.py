"""Waveforms with their guards, receiver windows and pilot layouts."""

from phytorch.waveform.base import Waveform
from phytorch.waveform.clusters import cluster_pilots, tdkd_pilots
from phytorch.waveform.frame import FrameLayout, frame_pilots
from phytorch.waveform.ofdm import Ofdm
from phytorch.waveform.padded import Padded
from phytorch.waveform.pilots import PilotLayout, comb_pilots, fdkd_pilots
from phytorch.waveform.single_carrier import SingleCarrier
from phytorch.waveform.stream import StreamLayout
from phytorch.waveform.window import Window, named_window

__all__ = [
    "FrameLayout",
    "Ofdm",
    "Padded",
    "PilotLayout",
    "SingleCarrier",
    "StreamLayout",
    "Waveform",
    "Window",
    "cluster_pilots",
    "comb_pilots",
    "fdkd_pilots",
    "frame_pilots",
    "named_window",
    "tdkd_pilots",
]
