"""Windows that are designed for a channel."""

from phytorch.design.windows import exponential_window, make_window, unconstrained_window

__all__ = ["exponential_window", "make_window", "unconstrained_window"]
