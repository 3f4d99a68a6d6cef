"""Pilots, receiver windows and slots that are designed, or trained, for a channel.

Some designs are computed directly. The others come from giving an `Objective` to `train`, which
leaves a `Design`.

- **Slots.** `SlotRate` is a slot's rate in closed form, differentiable in its pilots. `SlotLoss`
  trains a slot with it.
- **Receiver windows.** `exponential_window` designs the window for a `BandedEqualizer`, and
  `make_window` gives any window by name. To train one, start from `cosine_window`, with `LinkLoss`
  or `BandError` as the loss.
- **Pilots on a channel that changes within a block.** `PilotError` trains their values and
  positions. `best_margin` chooses how many subcarriers an estimator observes around them.
- **A few pilots on one fading tap, or on a static channel.** `placement_problem` states the task,
  and `PlacementSearch` solves it. `equispaced_placement`, `exhaustive_placement` and
  `alternating_placement` are its baselines.
- **Windows for single-carrier streams.** `data_model_window` gives the one for a `DataModel`.

Equation numbers refer to Tang 2007.
"""

from phytorch.design.margins import best_margin, margin_range
from phytorch.design.objective import Design, Objective
from phytorch.design.ofdm_pilots import PilotError, pilot_papr
from phytorch.design.placement import Placement, PlacementProblem, placement_problem
from phytorch.design.placement_baselines import (
    alternating_placement,
    equispaced_placement,
    exhaustive_placement,
)
from phytorch.design.placement_search import PlacementSearch
from phytorch.design.slot_rate import SlotRate
from phytorch.design.stream_windows import DataModelCost, data_model_window, trainable_model_window
from phytorch.design.window_training import BandError, TrainableWindow, cosine_window
from phytorch.design.windows import exponential_window, make_window, unconstrained_window

__all__ = [
    "BandError",
    "DataModelCost",
    "Design",
    "Objective",
    "PilotError",
    "Placement",
    "PlacementProblem",
    "PlacementSearch",
    "SlotRate",
    "TrainableWindow",
    "alternating_placement",
    "best_margin",
    "cosine_window",
    "data_model_window",
    "equispaced_placement",
    "exhaustive_placement",
    "exponential_window",
    "make_window",
    "margin_range",
    "pilot_papr",
    "placement_problem",
    "trainable_model_window",
    "unconstrained_window",
]
