"""The base of the blocks that draw a channel whose second moments do not describe it in full."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch.block import Block


class Sampler(Block, ABC):
    """Draws taps on behalf of `Fading`, and is called in the same way.

    The first batch axis counts independent trials. All further ones count the antennas (or users)
    within a trial, which may share something, such as the position of a train.
    """

    def forward(self, batch_shape: Sequence[int], generator: torch.Generator) -> Tensor:
        """Taps `[*batch_shape, n, n_taps]`, with each tap's samples adjacent in memory."""
        rows = self._draw(math.prod(batch_shape[:1]), math.prod(batch_shape[1:]), generator)
        return rows.contiguous().view(*batch_shape, *rows.shape[-2:]).mT

    @abstractmethod
    def _draw(self, trials: int, antennas: int, generator: torch.Generator) -> Tensor:
        """Taps `[trials, antennas, n_taps, n]`; the antennas may take several axes."""

    def _integers(self, high: int, shape: tuple[int, int], generator: torch.Generator) -> Tensor:
        """Uniform integers from 0 to `high − 1`."""
        return torch.randint(high, shape, generator=generator, device=self.device)

    def _distinct(self, high: int, shape: tuple[int, int], generator: torch.Generator) -> Tensor:
        """Integers below `high` that differ along the last axis: one from each equal stretch.

        Adding one uniform integer to a row, modulo `high`, makes each of its entries uniform.
        """
        stretch = high // max(1, shape[1])
        starts = stretch * torch.arange(shape[1], device=self.device)
        return starts + self._integers(stretch, shape, generator)


def sample_times(n: int | Tensor) -> Tensor:
    """The times, in double precision on the CPU, that `n` stands for in `Fading`."""
    return (n.cpu() if isinstance(n, Tensor) else torch.arange(n)).double()
