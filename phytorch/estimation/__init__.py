"""Channel estimators for a channel that changes within a block; `.grid` has the others."""

from phytorch.estimation.base import BemEstimator, ChannelEstimate, LinearEstimator
from phytorch.estimation.blue import BlueEstimator
from phytorch.estimation.data_aided import DataAidedEstimator
from phytorch.estimation.identifiability import Identifiability, identifiability
from phytorch.estimation.least_squares import LsEstimator
from phytorch.estimation.linear_model import LinearModel, unbiased_filter
from phytorch.estimation.lmmse import LmmseEstimator
from phytorch.estimation.observation import PilotObservation
from phytorch.estimation.sparse import SparseEstimator
from phytorch.estimation.threshold import ThresholdEstimator

__all__ = [
    "BemEstimator",
    "BlueEstimator",
    "ChannelEstimate",
    "DataAidedEstimator",
    "Identifiability",
    "LinearEstimator",
    "LinearModel",
    "LmmseEstimator",
    "LsEstimator",
    "PilotObservation",
    "SparseEstimator",
    "ThresholdEstimator",
    "identifiability",
    "unbiased_filter",
]
