"""Which bit of which codeword each sent bit is (3GPP TS 38.212, clauses 5.4.2 and 5.5)."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from phytorch.modem.nr._graph import CORE, PUNCTURED, Graph, Rows

# The column of the circular buffer at which each redundancy version starts, by base graph.
_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}


class Transmission:
    """Code blocks in a row, each read from its circular buffer, interleaved and scrambled.

    Args:
        graph: The code of every block.
        lengths: The number of sent bits of each block.
        flips: The uint8 scrambling sequence `[sum(lengths)]`, on the device to work on.
        bits_per_symbol: The number of rows of the bit interleaver.
        version: The redundancy version.

    Attributes:
        bounds: Block `b` sends the bits from `bounds[b]` up to `bounds[b + 1]`.
        places: The position of each sent bit in its codeword.
        used: For each column of the graph, whether it is in the core or has a bit that is sent.
        width: The number of a codeword's bits up to the end of its last used column.
    """

    def __init__(
        self,
        graph: Graph,
        lengths: Sequence[int],
        flips: Tensor,
        bits_per_symbol: int = 1,
        version: int = 0,
    ) -> None:
        self.graph, self.flips, self.blocks, z = graph, flips, len(lengths), graph.lifting
        ring = np.arange(PUNCTURED * z, graph.columns * z)
        ring = np.roll(ring, -_STARTS[graph.base_graph][version] * z)
        ring = ring[(ring < graph.size) | (ring >= graph.message_columns * z)]  # skips the filler
        reads = [np.resize(ring, n).reshape(bits_per_symbol, -1).T.ravel() for n in lengths]
        self.places = np.concatenate(reads).astype(np.uint16)
        self.bounds = np.cumsum([0, *lengths], dtype=np.int64)
        self.used = np.arange(graph.columns) < graph.message_columns + CORE
        self.used[self.places // z] = True
        self.width = (int(np.flatnonzero(self.used)[-1]) + 1) * z

    # The torch back end's tables, which are copied to the device once.

    @cached_property
    def index(self) -> tuple[Tensor, Tensor]:
        """The block and the place of each sent bit."""
        blocks = np.repeat(np.arange(self.blocks), np.diff(self.bounds))
        return self._on_device(blocks), self._on_device(self.places)

    @cached_property
    def lifted_checks(self) -> list[tuple[int, Tensor]]:
        """Each row's last column, and the places `[edges, lifting]` of its checks' bits."""
        return self._lifted(self.graph.checks)

    @cached_property
    def lifted_recipe(self) -> list[tuple[int, Tensor]]:
        """Likewise for the rows that encode."""
        return self._lifted(self.graph.recipe)

    def _lifted(self, rows: Rows) -> list[tuple[int, Tensor]]:
        z = self.graph.lifting
        bits = self._on_device(
            rows.columns[:, None] * z + (rows.shifts[:, None] + np.arange(z)) % z
        )
        return [(int(rows.columns[b - 1]), bits[a:b]) for a, b in pairwise(rows.starts.tolist())]

    def _on_device(self, index: np.ndarray) -> Tensor:
        return torch.from_numpy(index.astype(np.int64)).to(self.flips.device)
