"""Alamouti's code for two transmit antennas."""

import torch
from torch import Tensor

from phytorch import _checks as check


def alamouti_encode(symbols: Tensor) -> Tensor:
    """`[..., 2]` symbols to `[..., slot, antenna]`: `[[x₁, x₂], [−x₂*, x₁*]]`.

    >>> alamouti_encode(torch.tensor([1 + 1j, 2 + 3j]))
    tensor([[ 1.+1.j,  2.+3.j],
            [-2.+3.j,  1.-1.j]])
    """
    check.axis("symbols", symbols, 2)
    first, second = symbols.conj().unbind(-1)
    return torch.stack([symbols, torch.stack([-second, first], -1)], -2)


def alamouti_model(received: Tensor, gains: Tensor) -> tuple[Tensor, Tensor]:
    """`y` and `H` of `y = H x + noise` (Ancora 2010, eq. 3.54).

    Args:
        received: `[..., slot]`.
        gains: `[..., slot, antenna]`; they may differ between the slots.

    Returns:
        `[..., 2]` and `[..., 2, 2]`. The rows of several receive antennas can be stacked.
    """
    check.axis("received", received, 2)
    check.axis("gains", gains, 2)
    check.axis("gains", gains, 2, -2)
    later = torch.stack([gains[..., 1, 1], -gains[..., 1, 0]], -1).conj()
    y = torch.stack([received[..., 0], received[..., 1].conj()], -1)
    return y, torch.stack([gains[..., 0, :], later], -2)
