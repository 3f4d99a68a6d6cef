"""Pilots, windows and observed tones that are chosen, or trained, for a channel."""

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
