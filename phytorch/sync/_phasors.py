"""Complex exponentials that stay exact over a long recording."""

import torch
from torch import Tensor


def phasors(cycles: Tensor, like: Tensor | None = None) -> Tensor:
    """`exp(2πi · cycles)`, with the device and precision of `like`, or else as complex64.

    Whole cycles are dropped before the precision is lowered.
    """
    angle = 2 * torch.pi * (cycles % 1)
    angle = angle.float() if like is None else angle.to(like.device, like.real.dtype)
    return torch.complex(angle.cos(), angle.sin())
