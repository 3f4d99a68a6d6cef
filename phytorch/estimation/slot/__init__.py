"""Channel estimation over a whole slot, with several antennas and inter-carrier interference.

These are the estimators of a `SlotReceiver`, as in the 5G NR link. Each takes a received resource
grid and returns a `SlotEstimate`.

- `SlotLmmseEstimator` is the one to start with. It needs the noise variance and the channel's
  statistics. If you know only the largest delay and Doppler shift, give it `robust_statistics`.
- `SlotAdaptiveEstimator` needs neither, and also finds a frequency offset and a timing offset.
  Choose it for recorded signals. It is slower.
- `PhaseTracker` wraps either of them where the oscillator has phase noise.
- `SlotEstimator` describes the call that an estimator of your own must have.
"""

from phytorch.estimation.slot.adaptive import SlotAdaptiveEstimator
from phytorch.estimation.slot.base import SlotEstimate, SlotEstimator
from phytorch.estimation.slot.lmmse import SlotLmmseEstimator
from phytorch.estimation.slot.phase import PhaseTracker
from phytorch.estimation.slot.robust import robust_statistics

__all__ = [
    "PhaseTracker",
    "SlotAdaptiveEstimator",
    "SlotEstimate",
    "SlotEstimator",
    "SlotLmmseEstimator",
    "robust_statistics",
]
