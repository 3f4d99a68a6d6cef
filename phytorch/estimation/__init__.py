"""Channel estimators, which turn received pilots into an estimate of the channel.

The kind of signal decides where to look:

| Signal | Estimators |
|---|---|
| a 5G NR slot, or any other `Slot` | `phytorch.estimation.slot` |
| a block of any waveform, within which the channel changes | this package |
| a `ResourceGrid`, on a channel that is static within a symbol | `phytorch.estimation.grid` |
| the frames of a `Multicarrier` uplink | `phytorch.estimation.uplink` |

For a block, start with `LmmseEstimator`, the linear minimum mean square error estimator.
`LsEstimator` (least squares) and `BlueEstimator` (the best linear unbiased estimator) do without
the channel's statistics. All three estimate the coefficients of a basis expansion model from
`make_bem`, and return a `ChannelEstimate`.

`DataAidedEstimator` improves an estimate once the data has been detected. `SparseEstimator` suits a
channel with few paths, and `ThresholdEstimator` is the usual baseline for orthogonal time frequency
space (OTFS) modulation. `identifiability` tells whether a pilot pattern suffices.
`PilotObservation` and `LinearModel` are the parts for an estimator of your own.
"""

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
