"""Shifted views and products, which band matrices and FIR filters share."""

import torch
from torch import Tensor

from phytorch._transforms import transformed


def wrap(x: Tensor, start: int, length: int) -> Tensor:
    """`length` samples of the periodic extension of `x [..., n]`, from index `start`."""
    n = x.shape[-1]
    pieces, start = [], start % n
    while length > 0:
        pieces.append(x[..., start : start + length])
        length -= n - start
        start = 0
    return torch.cat(pieces, -1)


def sliding_product(rows: Tensor, extended: Tensor) -> Tensor:
    """`y[i] = Σ_j rows[j, i] · x[i − j]`, with `x` at the end of `extended`."""
    count, n = rows.shape[-2:]
    first, *others = rows.unbind(-2)
    total = first * extended[..., count - 1 :]
    add = torch.addcmul if transformed() else Tensor.addcmul_  # vmap would loop over the latter
    for j, row in enumerate(others, 1):
        total = add(total, row, extended[..., count - 1 - j : count - 1 - j + n])
    return total
