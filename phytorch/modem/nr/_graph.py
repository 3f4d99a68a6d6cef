"""The lifted LDPC graphs of 3GPP TS 38.212, clause 5.3.2.

A codeword is a row of *columns* of `lifting` bits: the message and its filler bits, four core
parity columns, and one more for each further row of checks. Check `i` of a row takes bit
`(i + shift) mod lifting` from the column of each of the row's edges.
"""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

LONGEST = {1: 8448, 2: 3840}  # message bits in a code block of each base graph
PUNCTURED, CORE = 2, 4  # the leading columns that are never sent; the rows that are always in use
_SETS = (2, 3, 5, 7, 9, 11, 13, 15)  # a lifting is one of these times a power of two
_LIFTINGS = {a << j: index for index, a in enumerate(_SETS) for j in range(8) if a << j <= 384}


class Rows(NamedTuple):
    """Rows of a base graph. Row `r` has the edges from `starts[r]` up to `starts[r + 1]`."""

    starts: np.ndarray
    columns: np.ndarray
    shifts: np.ndarray


def choose_base_graph(size: int, rate: float) -> int:
    """The base graph, 1 or 2, for a message of `size` bits without its CRC (clause 6.2.2)."""
    return 2 if size <= 292 or (size <= 3824 and rate <= 0.67) or rate <= 0.25 else 1


class Graph:
    """The code for `size` message bits on base graph 1 or 2.

    Attributes:
        checks: The rows, in the order in which the decoder visits them.
        recipe: The rows that encode. Each gives the column of its last edge from earlier columns.
    """

    def __init__(self, base_graph: int, size: int) -> None:
        self.base_graph, self.size = base_graph, size
        self.message_columns, self.columns = (22, 68) if base_graph == 1 else (10, 52)
        filled = 22
        if base_graph == 2:
            filled = 10 if size > 640 else 9 if size > 560 else 8 if size > 192 else 6
        self.lifting = min(z for z in _LIFTINGS if filled * z >= size)
        table = _edges()[_edges()[:, 0] == base_graph]
        edges = np.stack([table[:, 2], table[:, 3 + _LIFTINGS[self.lifting]] % self.lifting], -1)
        rows = [edges[table[:, 1] == row] for row in range(self.columns - self.message_columns)]
        # Rows with one punctured column come first: with two, a row has at first nothing to say.
        self.checks = _joined(sorted(rows, key=lambda r: ((r[:, 0] < PUNCTURED).sum(), len(r))))
        self.recipe = _joined([self._core_sum(rows), *rows[: CORE - 1], *rows[CORE:]])

    def _core_sum(self, rows: list[np.ndarray]) -> np.ndarray:
        """The sum of the core rows, in which all parity edges but one cancel in pairs."""
        edges = np.concatenate(rows[:CORE])
        left = np.bitwise_xor.reduce(edges[edges[:, 0] == self.message_columns, 1])
        edges = np.vstack([edges[edges[:, 0] < self.message_columns], (self.message_columns, left)])
        edges[:, 1] = (edges[:, 1] - left) % self.lifting
        return edges


@cache
def _edges() -> np.ndarray:
    text = files("phytorch.modem.nr").joinpath("base_graphs.txt").read_text("ascii")
    return np.loadtxt(text.splitlines(), dtype=np.int64)


def _joined(rows: list[np.ndarray]) -> Rows:
    columns, shifts = np.concatenate(rows).T.copy()
    return Rows(np.cumsum([0, *map(len, rows)], dtype=np.int64), columns, shifts)
