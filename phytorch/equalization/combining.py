"""Combining receive antennas."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization.base import Equalized
from phytorch.linalg import squared_magnitude


def maximum_ratio(received: Tensor, response: Tensor, noise_var: float | Tensor) -> Equalized:
    """The unbiased ``Σ H* y / Σ |H|²`` over the antennas, for ``[..., antennas, n]``.

    ``noise_var`` is a number or broadcasts to ``[..., n]``.

    >>> maximum_ratio(torch.tensor([[3.0], [4j]]), torch.tensor([[3.0], [4j]]), 1.0).error_var
    tensor([0.0400])
    """
    check.noise_var(noise_var)
    power = squared_magnitude(response).sum(-2).clamp_min(1e-20)
    symbols = (response.conj() * received).sum(-2) / power
    return Equalized(symbols, noise_var / power, torch.ones_like(power))
