"""Channel estimators for the frames of a `Multicarrier` uplink, such as DFT-spread OFDM.

The channel is taken to be static within each block. An estimator returns its frequency response on
all of the user's subcarriers and blocks. Equation numbers refer to Lam 2007.

- `SeparableEstimator` is the one to start with. It takes one filter across frequency and one across
  time: make them with `frequency_wiener` and `time_wiener`.
- `frequency_dft` and `LineFit` give simpler filters, which need less knowledge of the channel.
  `AxisFilter` is the base for one of your own.
- `JointEstimator` is the full two-dimensional Wiener filter, as a benchmark.
- `DirectedEstimator` improves an estimate once the data has been detected.
"""

from phytorch.estimation.uplink.designs import frequency_dft, frequency_wiener, time_wiener
from phytorch.estimation.uplink.directed import DirectedEstimator
from phytorch.estimation.uplink.filters import AxisFilter, DftFilter, LineFit, WienerFilter
from phytorch.estimation.uplink.pilot_aided import (
    FrameModes,
    JointEstimator,
    SeparableEstimator,
    UplinkEstimator,
)

__all__ = [
    "AxisFilter",
    "DftFilter",
    "DirectedEstimator",
    "FrameModes",
    "JointEstimator",
    "LineFit",
    "SeparableEstimator",
    "UplinkEstimator",
    "WienerFilter",
    "frequency_dft",
    "frequency_wiener",
    "time_wiener",
]
