"""Channel estimation over a whole slot, with inter-carrier interference and several antennas."""

from phytorch.estimation.slot.base import SlotEstimate, SlotEstimator
from phytorch.estimation.slot.lmmse import SlotLmmseEstimator

__all__ = ["SlotEstimate", "SlotEstimator", "SlotLmmseEstimator"]
