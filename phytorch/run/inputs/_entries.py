"""An array in a file, before it is read."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from phytorch.run.inputs._reading import Malformed

MOST_VARIABLES, DEEPEST = 10_000, 8


class Entry(NamedTuple):
    """An array's shape, and a function that reads it if it holds plain numbers.

    A text has no shape, and `words` reads it.
    """

    shape: tuple[int, ...]
    read: Callable[[], np.ndarray] | None
    words: Callable[[], np.ndarray] | None = None


def listed(entries: Iterable[tuple[str, Entry]]) -> dict[str, Entry]:
    """The entries by name, if they are not too many."""
    found = list(islice(entries, MOST_VARIABLES + 1))
    if len(found) > MOST_VARIABLES:
        raise Malformed("", f"it has over {MOST_VARIABLES} variables; save the channel alone")
    return dict(found)


def joined(real: np.ndarray, imag: np.ndarray) -> np.ndarray:
    """Complex numbers from their parts."""
    values = np.empty(real.shape, np.result_type(real, imag, np.complex64))
    values.real, values.imag = real, imag
    return values
