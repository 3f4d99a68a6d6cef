"""Whole links: transmitters, receivers, and the random experiments that compare them.

For 5G New Radio (NR), or any other slot of OFDM symbols with a code and antennas:

- `NrTransmitter` turns bits into the samples of the standard's uplink. `SlotTransmitter` does so
  for a slot of your own.
- `SlotReceiver` turns anyone's samples back into bits, and returns a `Reception`. `slot_estimator`
  builds its channel estimator.
- `SlotLink` sends slots over a fading channel, and scores several receivers on the same draws.

For one block of OFDM, single carrier, OTFS or AFDM, use `BlockLink` with a `Receiver` or an
`IterativeReceiver`. The functions named `matched_...` choose a guard, pilots or a band that suit a
channel. `StreamLink`, `GridLink`, `Uplink`, `AlamoutiLink`, `MultiuserLink`, `EmissionLink` and
`GoodputLink` each serve one kind of study.

Every link is a `Link`. Calling it gives one value of each metric for each trial, and `simulate`
turns those into curves with confidence intervals. `LinkLoss`, `SnrRangeLoss` and `SlotLoss` train
pilots, windows and networks through a link. `phytorch.links.bursts` prepares a signal for a radio,
and `phytorch.links.curves` has the bounds and closed forms of particular experiments.
"""

from phytorch import _moved
from phytorch.links.base import ClosedForm, Link, Measure
from phytorch.links.chains.alamouti import AlamoutiLink
from phytorch.links.chains.block import BlockLink
from phytorch.links.chains.emission import EmissionLink
from phytorch.links.chains.grid import GridLink
from phytorch.links.chains.multiuser import MultiuserLink
from phytorch.links.chains.slot import SlotLink
from phytorch.links.chains.slot_transmitter import SlotTransmitter
from phytorch.links.chains.stream import StreamLink
from phytorch.links.chains.transmitter import Transmission
from phytorch.links.chains.uplink import Uplink
from phytorch.links.curves.goodput import Contender, GoodputLink
from phytorch.links.matched import (
    matched_band,
    matched_fdkd,
    matched_frame_bem,
    matched_tdkd,
    matched_waveform,
    trim_margin,
)
from phytorch.links.nr import NrTransmitter
from phytorch.links.objectives.link import LinkLoss
from phytorch.links.objectives.slot import SlotLoss
from phytorch.links.objectives.snr_range import SnrRangeLoss
from phytorch.links.receivers.adapters import (
    BlockEstimatorAdapter,
    EqualizerAdapter,
    GridEstimatorAdapter,
)
from phytorch.links.receivers.block import Receiver
from phytorch.links.receivers.demapping import Demapper, Detection
from phytorch.links.receivers.grid import GridReceiver
from phytorch.links.receivers.iterative import IterativeReceiver
from phytorch.links.receivers.slot import Reception, SlotReceiver
from phytorch.links.receivers.uplink import UplinkReceiver

__all__ = [
    "AlamoutiLink",
    "BlockEstimatorAdapter",
    "BlockLink",
    "ClosedForm",
    "Contender",
    "Demapper",
    "Detection",
    "EmissionLink",
    "EqualizerAdapter",
    "GoodputLink",
    "GridEstimatorAdapter",
    "GridLink",
    "GridReceiver",
    "IterativeReceiver",
    "Link",
    "LinkLoss",
    "Measure",
    "MultiuserLink",
    "NrTransmitter",
    "Receiver",
    "Reception",
    "SlotLink",
    "SlotLoss",
    "SlotReceiver",
    "SlotTransmitter",
    "SnrRangeLoss",
    "StreamLink",
    "Transmission",
    "Uplink",
    "UplinkReceiver",
    "matched_band",
    "matched_fdkd",
    "matched_frame_bem",
    "matched_tdkd",
    "matched_waveform",
    "trim_margin",
]

_moved.keep_old_paths(__name__)
