"""Channel estimators."""

from phytorch.estimation.base import ChannelEstimate
from phytorch.estimation.linear_model import LinearModel
from phytorch.estimation.lmmse import LmmseEstimator
from phytorch.estimation.observation import PilotObservation

__all__ = ["ChannelEstimate", "LinearModel", "LmmseEstimator", "PilotObservation"]
