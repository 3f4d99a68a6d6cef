"""Basis expansion models (BEMs): the variation of a tap over a block, in a few coefficients."""

from phytorch.bem.bases import (
    dkl_basis,
    dps_basis,
    exponential_basis,
    fourier_basis,
    polynomial_basis,
)
from phytorch.bem.model import Bem
from phytorch.bem.named import make_bem, sufficient_order

__all__ = [
    "Bem",
    "dkl_basis",
    "dps_basis",
    "exponential_basis",
    "fourier_basis",
    "make_bem",
    "polynomial_basis",
    "sufficient_order",
]
