"""Whole chains: blocks in, one value of each metric per channel draw out.

The curves that need no receiver are in :mod:`.measures` and :mod:`.closed_forms`, and those with
pilots of their own in :mod:`.pilot_curves`.
"""

from phytorch.links.alamouti_link import AlamoutiLink
from phytorch.links.base import ClosedForm, Link, Measure
from phytorch.links.block_link import BlockLink
from phytorch.links.grid_link import GridLink, GridReceiver
from phytorch.links.matched import (
    matched_band,
    matched_fdkd,
    matched_frame_bem,
    matched_ofdm,
    matched_single_carrier,
    matched_tdkd,
    trim_margin,
)
from phytorch.links.receiver import Receiver
from phytorch.links.stream_link import StreamLink
from phytorch.links.training import LinkLoss
from phytorch.links.transmitter import Transmission

__all__ = [
    "AlamoutiLink",
    "BlockLink",
    "ClosedForm",
    "GridLink",
    "GridReceiver",
    "Link",
    "LinkLoss",
    "Measure",
    "Receiver",
    "StreamLink",
    "Transmission",
    "matched_band",
    "matched_fdkd",
    "matched_frame_bem",
    "matched_ofdm",
    "matched_single_carrier",
    "matched_tdkd",
    "trim_margin",
]
