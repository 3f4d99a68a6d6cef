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
    """How pilots share a user's blocks with the data.

    Attributes:
        scheme: `fet` expands the spectrum: a shorter DFT of data fills the tones between the
            pilots. `fdspt` superimposes: a pilot tone sends `alpha · data + beta · pilot`.
            `tdm` starts a precoded block with a Chu sequence of as many samples as the others
            have pilot tones, behind a cyclic prefix of its own. Or `none`.
        spacing: K; the pattern repeats after this many of the user's own tones.
        offsets: the pilots' places within that period.
        blocks: those of a frame that have pilots; None means all.
        alpha: see `scheme`. It may be a parameter, as may `beta` and `values`.
        beta: the pilots' amplitude, in every scheme.
        root: of the Chu sequence whose DFT gives the pilot tones.
        values: other values for them.
        guard: samples of the `tdm` prefix; by default as many as the block's own prefix spans.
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
        """Those of a frame's `count` blocks that have pilots."""
        blocks = range(count) if self.blocks is None else self.blocks
        chosen = [] if self.scheme == "none" else _indices("pilots.blocks", blocks, count)
        return torch.tensor(chosen, dtype=torch.int64)

    def places_among(self, count: int) -> Tensor:
        """Those of a user's `count` tones that have pilots."""
        index = torch.arange(count)
        places = index[torch.isin(index % self.spacing, torch.tensor(self.offsets))]
        if not len(places):
            raise ParameterError("pilots.offsets", self.offsets, "they lie beyond the user's tones")
        return places

    def sequence(self, count: int) -> Tensor:
        """The complex values of `count` pilot tones, before `beta`."""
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
