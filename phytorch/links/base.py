"""The things that the runner can turn into curves."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import torch
from torch import Tensor

from phytorch import theory
from phytorch.block import Block
from phytorch.channel import ChannelStatistics, Impairments, snr_db_to_noise_var
from phytorch.errors import ParameterError, SetupWarning
from phytorch.modem import Code

_MOST_ICI = 0.01

Metrics = dict[str, dict[str, Tensor]]
"""Curve name, then metric name, then one value of at least 0 per channel draw."""

Axis = tuple[str, Sequence[float]]
"""The name and the points of one more, last, axis that a curve's values have."""


class Link(Block, ABC):
    """A random experiment with competing curves.

    Drawing and evaluating are apart, so that all curves and all SNRs see the same bits, channels
    and noise. The metric `diverged` is a report: it keeps no point running, and the runner warns
    where it is not zero.

    Attributes:
        limits: the largest possible value of each metric that has one, such as an error rate.
        derived: metrics that are a monotone function of another one's mean, with that one's name.
            With several names, the function takes each mean, and moves with all in one direction.

    Args:
        code: makes each trial's data one scrambled codeword. `ber` then counts the message's
            bits, and comes with `fer`, the frame error rate.
        impairments: the hardware.
    """

    limits: Mapping[str, float] = MappingProxyType({})
    derived: Mapping[str, tuple[str | tuple[str, ...], Callable[..., float]]] = MappingProxyType({})

    def __init__(self, code: Code | None = None, impairments: Impairments | None = None) -> None:
        super().__init__()
        if not isinstance(code, Code | None):
            raise ParameterError("code", code, "choose from convolutional, ldpc, turbo")
        if not isinstance(impairments, Impairments | None):
            raise ParameterError("impairments", impairments, "give Impairments, or null")
        self.code, self.impairments = code, impairments

    @property
    @abstractmethod
    def curves(self) -> list[str]:
        """The names of the curves."""

    @property
    def needs_snr(self) -> bool:
        """Whether any curve depends on the noise."""
        return True

    def axis(self, curve: str) -> Axis | None:
        """For a curve that gives `[blocks, points]`, such as a distribution."""
        return None

    def energy_per_bit(self, curve: str) -> float:
        """The energy sent for each bit of a message, pilots and guard included."""
        raise ParameterError("ebno_db", "…", f"{type(self).__name__} has no Eb/N0; use snr_db")

    def _rate(self, frame_bits: int) -> float:
        """The share of a frame's bits that is message; this also checks that the code fits."""
        if not frame_bits:
            raise ParameterError("pilots", "…", "they leave no data, as codes and Eb/N0 need")
        return 1.0 if self.code is None else self.code.sizes(frame_bits)[0] / frame_bits

    @abstractmethod
    def draw(self, n_blocks: int, generator: torch.Generator) -> Any:
        """Independent trials, as a named tuple of tensors whose first axis has `n_blocks`."""

    @abstractmethod
    def evaluate(self, draw: Any, noise_var: float, curves: Sequence[str]) -> Metrics:
        """The metrics of the given curves on each trial."""

    @abstractmethod
    def workspace(self, curves: Sequence[str]) -> int:
        """About how many complex numbers a trial takes with these curves, its draw included."""

    def forward(self, n_blocks: int, snr_db: float, generator: torch.Generator) -> Metrics:
        """Draw trials and evaluate every curve on them."""
        return self.evaluate(
            self.draw(n_blocks, generator), snr_db_to_noise_var(snr_db), self.curves
        )


class Measure(Block, ABC):
    """A curve of a link that is computed from what was drawn, with no receiver: a bound, say.

    Its attributes are those of a `ClosedForm`.
    """

    axis: Axis | None = None
    needs_snr = False
    allows_for: Sequence[str] = ("code", "impairments")

    @abstractmethod
    def forward(self, draw: Any, noise_var: float) -> dict[str, Tensor]:
        """Each metric's value on each trial."""


class ClosedForm(Block, ABC):
    """A curve that needs no simulation.

    Attributes:
        needs_snr: if false, it is evaluated once, and not at each SNR.
        allows_for: of `code` and `impairments`, those that its values hold with.
    """

    axis: Axis | None = None
    needs_snr = True
    allows_for: Sequence[str] = ()

    @abstractmethod
    def forward(self, noise_var: float | None) -> dict[str, Tensor]:
        """Each metric's value. `noise_var` is None in an experiment without an SNR."""


def warn_of_doppler(channel: ChannelStatistics, n: int) -> None:
    """For a link on `n` tones that do not interfere: warn if they would, by more than 1%."""
    if (ici := float(theory.ici_power(channel, n))) > _MOST_ICI:
        message = (
            f"this link takes the channel to stand still within a symbol, and so leaves out "
            f"interference of {ici:.1%} of the signal, from Doppler. ofdm_link simulates it."
        )
        warnings.warn(message, SetupWarning, stacklevel=3)
