"""Channel estimators for the frames of `phytorch.waveform.Multicarrier`."""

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
