"""Whole chains: blocks in, one value of each metric per channel draw out."""

from phytorch.links.base import ClosedForm, Link
from phytorch.links.block_link import BlockLink, Transmission
from phytorch.links.closed_forms import EstimatorError, ModellingError
from phytorch.links.matched import matched_band, matched_fdkd, matched_ofdm
from phytorch.links.receiver import Receiver

__all__ = [
    "BlockLink",
    "ClosedForm",
    "EstimatorError",
    "Link",
    "ModellingError",
    "Receiver",
    "Transmission",
    "matched_band",
    "matched_fdkd",
    "matched_ofdm",
]
