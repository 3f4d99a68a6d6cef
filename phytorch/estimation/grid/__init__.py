"""Channel estimators on a resource grid, for a channel that stands still within each symbol."""

from phytorch.estimation.grid.base import GridErrors, GridEstimate, GridEstimator
from phytorch.estimation.grid.batch import CombLsEstimator, CombMmseEstimator, LinearInterpolator
from phytorch.estimation.grid.joint import JointMmseEstimator
from phytorch.estimation.grid.priors import exponential_prior, simplified_prior, uniform_prior
from phytorch.estimation.grid.recursive import GaussSeidelEstimator, KalmanEstimator
from phytorch.estimation.grid.sequential import LmsEstimator, RlsEstimator, SequentialEstimator
from phytorch.estimation.grid.tracking import NlmsTracker, WienerTracker

__all__ = [
    "CombLsEstimator",
    "CombMmseEstimator",
    "GaussSeidelEstimator",
    "GridErrors",
    "GridEstimate",
    "GridEstimator",
    "JointMmseEstimator",
    "KalmanEstimator",
    "LinearInterpolator",
    "LmsEstimator",
    "NlmsTracker",
    "RlsEstimator",
    "SequentialEstimator",
    "WienerTracker",
    "exponential_prior",
    "simplified_prior",
    "uniform_prior",
]
