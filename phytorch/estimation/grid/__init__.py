"""Channel estimators on a resource grid, for a channel that is static within each OFDM symbol.

They work on a `ResourceGrid`, such as an LTE subframe, one antenna port at a time. Each returns a
`GridEstimate`, and a linear one gives its error in closed form by `GridEstimator.errors`. Where
inter-carrier interference matters, use `phytorch.estimation.slot`.

- `JointMmseEstimator` is the best linear estimator: it has the minimum mean square error (MMSE)
  over time and frequency together. Start with it.
- `CombMmseEstimator` takes one symbol's pilots at a time. If the power delay profile is unknown,
  give it `uniform_prior`, `exponential_prior` or `simplified_prior`.
- `LinearInterpolator` and `CombLsEstimator` (least squares) need no statistics.
- `KalmanEstimator`, `GaussSeidelEstimator`, `WienerTracker` and `NlmsTracker` track the channel,
  and use only past symbols.
- `SequentialEstimator`, `RlsEstimator` and `LmsEstimator` take the pilots one by one.
"""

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
