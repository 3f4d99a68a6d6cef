"""Basis expansion models (BEMs), which describe how a tap changes over a block in a few numbers.

A channel that changes within a block has more unknowns than the block has samples. A BEM writes
each tap as a sum of a few known functions of time, so that pilots can determine it.

Start with `make_bem`, which builds a `Bem` by name, and by default takes its order from
`sufficient_order`. The estimators of `phytorch.estimation` take that model. For a model of your
own, give `Bem` any matrix, or one of `dkl_basis`, `dps_basis`, `fourier_basis`, `exponential_basis`
and `polynomial_basis`. Equation numbers refer to Tang 2007.
"""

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
