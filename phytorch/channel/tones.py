"""Fading on tones, frozen within each block."""

from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch.block import Block
from phytorch.channel.fading import Fading
from phytorch.channel.statistics import ChannelStatistics
from phytorch.linalg import right_multiply


def steering(delays: Tensor, frequencies: Tensor, n: int) -> Tensor:
    """`[delays, frequencies]`: each path's response, for delays in samples and `n` tones."""
    return torch.exp(-2j * torch.pi / n * delays.to(frequencies.device)[:, None] * frequencies)


class ToneFading(Block):
    """`H[t, f] = Σ c(t) exp(−2πi f delay / n)` over the paths, wherever their delays lie.

    Args:
        channel: the statistics to draw from.
        n: tones in the band.
        times: of the blocks, ascending, in samples.
    """

    _steering: Tensor

    def __init__(self, channel: ChannelStatistics, n: int, times: Tensor) -> None:
        super().__init__()
        paths, delays = channel.by_path()
        self._fading = Fading(paths, times)
        self._table("_steering", steering(delays, torch.arange(n), n))

    def forward(
        self, batch_shape: Sequence[int], generator: torch.Generator, tones: Tensor | None = None
    ) -> Tensor:
        """Independent draws `[*batch_shape, times, tones]`; by default on all tones."""
        matrix = self._steering if tones is None else self._steering[:, tones]
        return right_multiply(self._fading(batch_shape, generator), matrix)
