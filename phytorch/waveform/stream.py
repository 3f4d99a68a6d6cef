"""A continuous single-carrier stream: which samples are data, pilots or guard."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.linalg.dense import take
from phytorch.waveform.padded import Padded
from phytorch.waveform.pilots import PilotLayout
from phytorch.waveform.single_carrier import SingleCarrier

GUARDS = ("zero", "known", "cyclic")


class StreamLayout(Block):
    """Says which samples of an endless single-carrier stream are data, pilots or guard.

    The stream repeats the layout of one block, followed by a guard. Times are in samples, and time
    0 is the first symbol of a block.

    Args:
        pilots: The layout of each block.
        guard: The number of samples between two blocks, from 0 up to a block's length.
        guard_kind: `zero` for zeros, `known` for the Chu sequence of `Padded`, or `cyclic` for a
            cyclic prefix of the block that follows.

    Attributes:
        period: The number of samples from the start of one block to the next.

    Examples:
        >>> StreamLayout(PilotLayout(3), guard=1, guard_kind="cyclic")(torch.arange(7.0) + 0j).real
        tensor([0., 1., 2., 6., 4., 5., 6.])
    """

    _guard: Tensor

    def __init__(self, pilots: PilotLayout, guard: int = 0, guard_kind: str = "zero") -> None:
        super().__init__()
        self.pilots, self.guard = pilots, check.integer("guard", guard, 0, pilots.n)
        self.cyclic = check.choice("guard_kind", guard_kind, GUARDS) == "cyclic"
        self.period = pilots.n + self.guard
        padded = Padded(SingleCarrier(pilots.n), self.guard, known=guard_kind == "known")
        self._table("_guard", padded(torch.zeros(pilots.n, dtype=torch.complex128))[pilots.n :])
        self.to(pilots.device)

    def known(self, times: Tensor) -> Tensor:
        """The part of the stream that a receiver knows: the pilots and a known guard.

        Args:
            times: Integer times, in any shape.

        Returns:
            Values in the same shape, in complex128. They are 0 where data is sent.
        """
        return torch.cat([self.pilots.known_symbols, self._guard])[
            self._source(times) % self.period
        ]

    def unknown(self, times: Tensor) -> Tensor:
        """Find the samples that carry data, or a copy of it in a cyclic prefix.

        Args:
            times: Integer times, in any shape.

        Returns:
            A mask in the same shape.
        """
        return self.is_data(self._source(times))

    def is_data(self, times: Tensor) -> Tensor:
        """Find the data symbols themselves, without their copies in a cyclic prefix.

        Args:
            times: Integer times, in any shape.

        Returns:
            A mask in the same shape.
        """
        mask = self.pilots.data_mask
        return torch.cat([mask, mask.new_zeros(self.guard)])[times % self.period]

    def forward(self, symbols: Tensor, start: int = 0) -> Tensor:
        """Build a stretch of the stream.

        Args:
            symbols: A data symbol for every sample, `[..., t]`. Those under a pilot or a guard are
                not sent. A cyclic prefix whose original lies beyond the end keeps its own symbols.
            start: The time of the first sample.

        Returns:
            The samples, `[..., t]`.
        """
        index = torch.arange(symbols.shape[-1], device=symbols.device)
        times = index + start
        if self.cyclic and self.guard:
            source = self._source(times) - start
            symbols = take(symbols, torch.where(source < len(index), source, index))
        data = self.pilots.scale_data(symbols) * self.unknown(times)
        return data + self.known(times).to(symbols.dtype)

    def _source(self, times: Tensor) -> Tensor:
        """The times whose samples are sent at `times`; they differ only within a cyclic prefix."""
        return times + self.pilots.n * (times % self.period >= self.pilots.n) * self.cyclic
