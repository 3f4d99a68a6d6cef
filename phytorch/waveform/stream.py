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
    """Blocks without end, with a guard between them. Time 0 is the first symbol of a block.

    Args:
        pilots: the layout of each block.
        guard: samples between two blocks; any number up to a block's length.
        guard_kind: `zero`; `known`, the sequence of `Padded`; or `cyclic`, a prefix of
            the block that follows.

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
        """What pilots and guard send at these times; complex128."""
        return torch.cat([self.pilots.known_symbols, self._guard])[
            self._source(times) % self.period
        ]

    def unknown(self, times: Tensor) -> Tensor:
        """True at the times that carry data, or a copy of it."""
        return self.is_data(self._source(times))

    def is_data(self, times: Tensor) -> Tensor:
        """True at the times of the data symbols themselves."""
        mask = self.pilots.data_mask
        return torch.cat([mask, mask.new_zeros(self.guard)])[times % self.period]

    def forward(self, symbols: Tensor, start: int = 0) -> Tensor:
        """The samples from the time `start` on, given a data symbol for each of them.

        Symbols under a pilot or a guard are not sent. A prefix whose original lies beyond the end
        keeps its own symbols.
        """
        index = torch.arange(symbols.shape[-1], device=symbols.device)
        times = index + start
        if self.cyclic and self.guard:
            source = self._source(times) - start
            symbols = take(symbols, torch.where(source < len(index), source, index))
        data = self.pilots.scale_data(symbols) * self.unknown(times)
        return data + self.known(times).to(symbols.dtype)

    def _source(self, times: Tensor) -> Tensor:
        return times + self.pilots.n * (times % self.period >= self.pilots.n) * self.cyclic
