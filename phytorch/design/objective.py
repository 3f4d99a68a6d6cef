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
    """The result of a design or a training: pilots, a receiver window, both, or a whole slot.

    `save_design` writes it to a file, and `load_design` reads it. A part that was not designed is
    None.

    Attributes:
        pilots: The pilot layout of a block.
        window: The receiver window, with its diagonal loading if that was trained.
        domain: The `domain` of the waveform that the pilots are for, such as `frequency` or `time`.
            None means that any will do.
        slot: A slot with a pilot value and a data amplitude on each resource element.
        constellation: The slot's constellation, if that was trained.
    """

    pilots: PilotLayout | None = None
    window: Window | None = None
    domain: str | None = None
    slot: Slot | None = None
    constellation: Constellation | None = None

    @property
    def empty(self) -> bool:
        """Whether it has neither pilots, a window nor a slot, so that there is nothing to save."""
        return self.pilots is None and self.window is None and self.slot is None

    @classmethod
    @torch.no_grad()
    def of(cls, module: nn.Module) -> "Design":
        """Collect the trainable pilots and window from anywhere within a module.

        Args:
            module: A link, an objective or any other module.

        Returns:
            Copies on the CPU that no longer train. A part is None unless the module has exactly one
            trainable part of that kind.
        """
        parts = list(module.modules())
        trainable = [part for part in parts if any(p.requires_grad for p in part.parameters())]
        pilots, window = _only(PilotLayout, trainable), _only(Window, trainable)
        return cls(
            None if pilots is None else _fixed_pilots(pilots),
            None if window is None else _fixed_window(window),
            next((part.domain for part in parts if isinstance(part, Waveform)), None),
        )


class Objective(Block, ABC):
    """The base of the losses that `train` minimises. It holds the parameters that they depend on.

    A subclass implements `forward`, and may override the other methods. The losses of this package
    are in dB, so that one learning rate suits every SNR.

    Examples:
        >>> class Distance(Objective):
        ...     def __init__(self):
        ...         super().__init__()
        ...         self.x = nn.Parameter(torch.zeros(()))
        ...
        ...     def forward(self, generator):
        ...         return (self.x - 3).square()
        >>> Distance().validate(torch.Generator()).item()
        9.0
    """

    @abstractmethod
    def forward(self, generator: torch.Generator) -> Tensor:
        """Compute the loss for one step of training.

        Args:
            generator: The source of any random draws.

        Returns:
            The loss as a scalar, with its gradient.
        """

    def validate(self, generator: torch.Generator) -> Tensor:
        """Compute the loss by which the best step is chosen. By default it is the training loss.

        Args:
            generator: The source of any random draws.

        Returns:
            The loss as a scalar.
        """
        return self(generator)

    def adjust(self, progress: float, draws: Callable[[], torch.Generator]) -> bool:
        """Change the parameters in ways that a gradient cannot, as by clamping or a discrete move.

        `train` calls it without gradients, before the first step and after each step. By default it
        does nothing.

        Args:
            progress: The share of the training that is done, from 0 to 1.
            draws: It returns a new generator with the same seed each time, so that candidates can
                be compared on the same realisations.

        Returns:
            Whether the optimizer should forget its history, as it should after a jump.
        """
        return False

    def result(self) -> Design:
        """The `Design` that the parameters stand for at present."""
        return Design.of(self)


def decibels(power: Tensor) -> Tensor:
    """A power ratio in dB."""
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
