"""Channel statistics as tensors that follow a block to its device."""

import torch
from torch import Tensor

from phytorch.block import Block
from phytorch.channel.statistics import ChannelStatistics


class ChannelFactors(Block):
    """The pairs of matrices that `ChannelStatistics.factors` returns, held as buffers.

    Args:
        channel: The statistics.
        n: The number of samples, or the ascending times `[n]` of those to keep.

    Attributes:
        time: The time factors of all components side by side, `[n, Σ r]`.
    """

    time: Tensor
    _taps: Tensor

    def __init__(self, channel: ChannelStatistics, n: int | Tensor) -> None:
        super().__init__()
        if isinstance(n, Tensor) and int(n[-1]) + 1 == len(n):
            n = len(n)  # factors without gaps are cached
        times, taps = zip(*channel.factors(n), strict=True)
        self._time_ranks = [factor.shape[1] for factor in times]
        self._tap_ranks = [factor.shape[1] for factor in taps]
        self._table("time", torch.cat(times, -1))
        self._table("_taps", torch.cat(taps, -1))

    def pairs(self) -> list[tuple[Tensor, Tensor]]:
        """`(S [n, r], U [n_taps, k])` of each component."""
        times, taps = self.time.split(self._time_ranks, -1), self._taps.split(self._tap_ranks, -1)
        return list(zip(times, taps, strict=True))

    def time_factor(self) -> Tensor:
        """A factor `[n, Σ r]` of the time covariance, summed over the taps."""
        return torch.cat([time * torch.linalg.matrix_norm(taps) for time, taps in self.pairs()], -1)
