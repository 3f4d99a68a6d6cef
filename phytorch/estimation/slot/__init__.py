"""Channel estimation over a whole slot, with inter-carrier interference and several antennas."""

from phytorch.estimation.slot._prior import robust_statistics
from phytorch.estimation.slot.adaptive import SlotAdaptiveEstimator
from phytorch.estimation.slot.base import SlotEstimate, SlotEstimator
from phytorch.estimation.slot.lmmse import SlotLmmseEstimator
from phytorch.estimation.slot.phase import PhaseTracker

__all__ = [
    "PhaseTracker",
    "SlotAdaptiveEstimator",
    "SlotEstimate",
    "SlotEstimator",
    "SlotLmmseEstimator",
    "robust_statistics",
]
