"""The pilots of a generalized multicarrier frame (Lam 2007, sections 2.5 and 4.2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.waveform.sequences import chu

SCHEMES = ("none", "fet", "fdspt", "tdm")


@dataclass(frozen=True)
class TonePilots:
    r"""How pilots share the blocks of a `Multicarrier` frame with the data.

    | `scheme` | Name | Pilots |
    |---|---|---|
    | `fet` | frequency expanding technique | have their own subcarriers, between the data's |
    | `fdspt` | frequency-domain superimposed pilot technique | are added to the data |
    | `tdm` | time division multiplexing | are a Chu sequence at the start of the block |
    | `none` | | are not sent |

    With `fet`, a shorter DFT of data fills the subcarriers between the pilots. With `fdspt`, a
    pilot subcarrier sends $\alpha D + \beta P$, for the data $D$ and the pilot $P$. With `tdm`, the
    sequence has as many samples as the others have pilot subcarriers, and a cyclic prefix of its
    own. See Lam 2007, sections 2.5 and 4.2.

    Attributes:
        scheme: A row of the table.
        spacing: The pattern repeats after this many of the user's own subcarriers; the source's
            $K$.
        offsets: The pilots' places within that period.
        blocks: The blocks of a frame that have pilots. None means all.
        alpha: $\alpha$, the data's amplitude under a superimposed pilot: a number from 0 to 1, or a
            scalar parameter.
        beta: $\beta$, the pilots' amplitude in every scheme: a number or a scalar parameter.
        root: The root of the Chu sequence whose DFT gives the pilots' values.
        values: Values `[pilots]` in place of those, which may be a parameter. None takes the Chu
            sequence's.
        guard: The length in samples of the `tdm` sequence's prefix. None makes it last as long as
            the block's own cyclic prefix.
    """

    scheme: str = "fet"
    spacing: int = 4
    offsets: Sequence[int] = (0,)
    blocks: Sequence[int] | None = None
    alpha: float | Tensor = 0.0
    beta: float | Tensor = 1.0
    root: int = 1
    values: Tensor | Sequence[complex] | None = None
    guard: int | None = None

    def __post_init__(self) -> None:
        check.choice("scheme", self.scheme, SCHEMES)
        _indices("offsets", self.offsets, check.integer("spacing", self.spacing, 1))
        if not isinstance(self.alpha, Tensor):
            check.number("alpha", self.alpha, 0, 1)
        if not isinstance(self.beta, Tensor):
            check.positive("beta", self.beta)

    def blocks_among(self, count: int) -> Tensor:
        """Find the blocks of a frame that have pilots.

        Args:
            count: The number of blocks in the frame.

        Returns:
            Their ascending indices, `[pilot blocks]`.
        """
        blocks = range(count) if self.blocks is None else self.blocks
        chosen = [] if self.scheme == "none" else _indices("pilots.blocks", blocks, count)
        return torch.tensor(chosen, dtype=torch.int64)

    def places_among(self, count: int) -> Tensor:
        """Find the subcarriers of a user that have pilots.

        Args:
            count: The number of the user's subcarriers.

        Returns:
            Their ascending indices among the user's subcarriers, `[pilots]`.
        """
        index = torch.arange(count)
        places = index[torch.isin(index % self.spacing, torch.tensor(self.offsets))]
        if not len(places):
            raise ParameterError(
                "pilots.offsets", self.offsets, "they lie beyond the user's subcarriers"
            )
        return places

    def sequence(self, count: int) -> Tensor:
        """The pilots' values, before they are scaled by `beta`.

        Args:
            count: The number of pilot subcarriers.

        Returns:
            Complex values, `[count]`.
        """
        if self.values is None:
            with check.renamed(root="pilots.root"):
                return torch.fft.fft(chu(count, self.root), norm="ortho")
        values = check.vector("pilots.values", self.values)
        if len(values) != count or not values.all():
            raise ParameterError("pilots.values", "…", f"give {count} that are not zero")
        return values if values.is_complex() else check.constant("pilots.values", values) + 0j


def _indices(name: str, values: Any, count: int) -> list[int]:
    if not isinstance(values, Sequence | np.ndarray) or not len(values):
        raise ParameterError(name, values, f"give a list of numbers from 0 to {count - 1}")
    return sorted({check.integer(name, value, 0, count - 1) for value in values})
