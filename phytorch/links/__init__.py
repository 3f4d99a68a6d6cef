"""Whole chains: blocks in, one value of each metric per channel draw out.

The links are in `.chains` and their receivers in `.receivers`. Curves that are not a
plain receiver are in `.curves`, and the losses for training in `.objectives`.
"""

from phytorch import _moved
from phytorch.links.base import ClosedForm, Link, Measure
from phytorch.links.chains.alamouti import AlamoutiLink
from phytorch.links.chains.block import BlockLink
from phytorch.links.chains.emission import EmissionLink
from phytorch.links.chains.grid import GridLink
from phytorch.links.chains.multiuser import MultiuserLink
from phytorch.links.chains.slot import SlotLink
from phytorch.links.chains.slot_transmitter import SlotTransmitter
from phytorch.links.chains.stream import StreamLink
from phytorch.links.chains.transmitter import Transmission
from phytorch.links.chains.uplink import Uplink
from phytorch.links.curves.goodput import Contender, GoodputLink
from phytorch.links.matched import (
    matched_band,
    matched_fdkd,
    matched_frame_bem,
    matched_tdkd,
    matched_waveform,
    trim_margin,
)
from phytorch.links.nr import NrTransmitter
from phytorch.links.objectives.link import LinkLoss
from phytorch.links.objectives.slot import SlotLoss
from phytorch.links.objectives.snr_range import SnrRangeLoss
from phytorch.links.receivers.adapters import (
    BlockEstimatorAdapter,
    EqualizerAdapter,
    GridEstimatorAdapter,
)
from phytorch.links.receivers.block import Receiver
from phytorch.links.receivers.demapping import Demapper, Detection
from phytorch.links.receivers.grid import GridReceiver
from phytorch.links.receivers.iterative import IterativeReceiver
from phytorch.links.receivers.slot import Reception, SlotReceiver
from phytorch.links.receivers.uplink import UplinkReceiver

__all__ = [
    "AlamoutiLink",
    "BlockEstimatorAdapter",
    "BlockLink",
    "ClosedForm",
    "Contender",
    "Demapper",
    "Detection",
    "EmissionLink",
    "EqualizerAdapter",
    "GoodputLink",
    "GridEstimatorAdapter",
    "GridLink",
    "GridReceiver",
    "IterativeReceiver",
    "Link",
    "LinkLoss",
    "Measure",
    "MultiuserLink",
    "NrTransmitter",
    "Receiver",
    "Reception",
    "SlotLink",
    "SlotLoss",
    "SlotReceiver",
    "SlotTransmitter",
    "SnrRangeLoss",
    "StreamLink",
    "Transmission",
    "Uplink",
    "UplinkReceiver",
    "matched_band",
    "matched_fdkd",
    "matched_frame_bem",
    "matched_tdkd",
    "matched_waveform",
    "trim_margin",
]

_moved.keep_old_paths(__name__)
