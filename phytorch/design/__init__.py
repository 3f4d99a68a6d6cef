"""Windows and observed tones that are chosen for a channel."""

from phytorch.design.margins import best_margin, margin_range
from phytorch.design.windows import exponential_window, make_window, unconstrained_window

__all__ = [
    "best_margin",
    "exponential_window",
    "make_window",
    "margin_range",
    "unconstrained_window",
]
