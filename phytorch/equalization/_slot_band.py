"""The normal matrix of a symbol, for the ICI between near subcarriers alone."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch.channel._ici import IciMatrix
from phytorch.linalg import squared_magnitude


def band_model(channel: IciMatrix, weights: Tensor, reach: int) -> Tensor:
    """``I + Hᴴ diag(weights) H``, with the ``reach`` diagonals on each side of H's main one.

    The power beyond them stays, on the subcarrier that it comes from. The unknowns are ordered by
    subcarrier and then by layer, so the result is a plain band for :class:`FactoredBand`.

    Args:
        channel: with one batch axis.
        weights: ``[b, rx or 1, subcarriers]``.
        reach: at least 0.
    """
    batch, _, layers, count, width = channel.gains.shape
    roots = weights.sqrt()[:, :, None, None]
    near = channel.diagonals(reach) * pad(roots[..., 0, :], (reach, reach)).unfold(-1, width, 1)
    beyond = 1 - squared_magnitude(channel.modes.diagonals(count, reach)[1:]).sum(-1, keepdim=True)
    far = channel.gains[..., 1:, :] * (beyond.clamp_min(0).sqrt().to(roots.dtype) * roots)
    bands = near.new_zeros(batch, (2 * reach + 1) * layers, width, layers)
    for lag in range(2 * reach + 1):
        left, right = near[..., : 2 * reach + 1 - lag, lag:], near[..., lag:, : width - lag]
        if lag == 0:
            left = right = torch.cat([near, far], -2)
        for column in range(layers):
            first = column if lag == 0 else 0
            entries = (left[:, :, first:].conj() * right[:, :, column, None]).sum((1, 3))
            start = lag * layers + first - column
            bands[:, start : start + layers - first, : width - lag, column] = entries
    bands[:, 0] += 1
    return bands.flatten(-2)
