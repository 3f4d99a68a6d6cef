"""What training minimises, and what it leaves behind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.errors import ParameterError
from phytorch.modem import Constellation
from phytorch.waveform import PilotLayout, Slot, Waveform, Window

_Part = TypeVar("_Part")
Numbers = float | Sequence[float]


@dataclass(frozen=True)
class Design:
    """Pilots, a receiver window, or both; or a whole slot.

    Attributes:
        pilots: the layout.
        window: with its loading, if that was trained.
        domain: of the waveform that the pilots are for; None if any will do.
        slot: with a pilot and a data amplitude on each element.
        constellation: the slot's, if that was trained.
    """

    pilots: PilotLayout | None = None
    window: Window | None = None
    domain: str | None = None
    slot: Slot | None = None
    constellation: Constellation | None = None

    @property
    def empty(self) -> bool:
        """Whether there is nothing to save."""
        return self.pilots is None and self.window is None and self.slot is None

    @classmethod
    @torch.no_grad()
    def of(cls, module: nn.Module) -> "Design":
        """Fixed copies, on the CPU, of the trainable pilots and window anywhere in `module`."""
        parts = list(module.modules())
        trainable = [part for part in parts if any(p.requires_grad for p in part.parameters())]
        pilots, window = _only(PilotLayout, trainable), _only(Window, trainable)
        return cls(
            None if pilots is None else _fixed_pilots(pilots),
            None if window is None else _fixed_window(window),
            next((part.domain for part in parts if isinstance(part, Waveform)), None),
        )


class Objective(Block, ABC):
    """A loss, with the parameters that it depends on. A subclass gives `forward`.

    The losses of this package are in dB, so that one learning rate suits every SNR.
    """

    @abstractmethod
    def forward(self, generator: torch.Generator) -> Tensor:
        """The scalar loss, on draws from `generator` if it needs any."""

    def validate(self, generator: torch.Generator) -> Tensor:
        """The loss by which the best step is chosen."""
        return self(generator)

    def adjust(self, progress: float, draws: Callable[[], torch.Generator]) -> bool:
        """Do what a gradient cannot, such as clamping or a discrete move.

        It is called without gradients, before the first step and after each. `progress` runs from
        0 to 1, and `draws()` gives the same fresh generator each time. Return true if the
        optimizer should forget its history.
        """
        return False

    def result(self) -> Design:
        """The design so far."""
        return Design.of(self)


def decibels(power: Tensor) -> Tensor:
    """`10 log10`."""
    return 10 * power.log10()


def one_or_more(name: str, values: Numbers, read: Callable[[float], float]) -> list[float]:
    """A number, or a list that is not empty, with `read` applied to each."""
    if isinstance(values, np.ndarray):
        values = values.tolist()
    listed = (
        list(values) if isinstance(values, Sequence) and not isinstance(values, str) else [values]
    )
    if not listed:
        raise ParameterError(name, values, "give a number or a list of numbers")
    with check.renamed(snr_db=name):
        return [read(value) for value in listed]


def _only(kind: type[_Part], parts: Sequence[nn.Module]) -> _Part | None:
    found = [part for part in parts if isinstance(part, kind)]
    return found[0] if len(found) == 1 else None


def _fixed_pilots(pilots: PilotLayout) -> PilotLayout:
    return PilotLayout(
        pilots.n,
        pilots.positions.cpu(),
        pilots.known_symbols[pilots.positions].cpu(),
        nulls=pilots.nulls.cpu(),
        data_energy=float(pilots.data_amplitude) ** 2,
    )


def _fixed_window(window: Window) -> Window:
    loading = window.relative_loading
    return Window(
        window.weights.cpu(), relative_loading=None if loading is None else float(loading)
    )
