"""Closed forms."""

from phytorch.theory.error_rates import ber_awgn, ber_rayleigh

__all__ = ["ber_awgn", "ber_rayleigh"]
