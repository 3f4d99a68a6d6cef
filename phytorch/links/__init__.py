"""Whole chains: blocks in, one value of each metric per channel draw out.

Curves that are not a plain receiver are in :mod:`.measures`, :mod:`.closed_forms` and the modules
whose names end in ``_curves``.
"""

from phytorch.links.alamouti_link import AlamoutiLink
from phytorch.links.base import ClosedForm, Link, Measure
from phytorch.links.block_link import BlockLink
from phytorch.links.emission_link import EmissionLink
from phytorch.links.grid_link import GridLink, GridReceiver
from phytorch.links.iterative_receiver import IterativeReceiver
from phytorch.links.matched import (
    matched_band,
    matched_fdkd,
    matched_frame_bem,
    matched_tdkd,
    matched_waveform,
    trim_margin,
)
from phytorch.links.multiuser_link import MultiuserLink
from phytorch.links.receiver import Receiver
from phytorch.links.stream_link import StreamLink
from phytorch.links.training import LinkLoss
from phytorch.links.transmitter import Transmission
from phytorch.links.uplink import Uplink
from phytorch.links.uplink_receiver import UplinkReceiver

__all__ = [
    "AlamoutiLink",
    "BlockLink",
    "ClosedForm",
    "EmissionLink",
    "GridLink",
    "GridReceiver",
    "IterativeReceiver",
    "Link",
    "LinkLoss",
    "Measure",
    "MultiuserLink",
    "Receiver",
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
