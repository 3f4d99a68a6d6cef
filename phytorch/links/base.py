"""The three kinds of curve that the runner plots: of a link, a measure and a closed form."""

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
    """A random experiment that scores one or several curves, such as competing receivers.

    A trial is one independent draw of bits, channel and noise. `draw` makes trials and `evaluate`
    scores them, so that all curves at all SNRs can share the same trials. Call the link to do both
    once, or give it to `simulate` for means with confidence intervals. A subclass defines `curves`,
    `draw`, `evaluate` and `workspace`.

    The metric `diverged` is only a report. The runner draws no further trials for its sake, and
    warns where it is not zero.

    Args:
        code: A channel code, which makes each trial's data one scrambled codeword. `ber` then
            counts the bits of the message, and comes with `fer`, the frame error rate. None sends
            uncoded bits.
        impairments: The amplifier, oscillator and timing errors. None means ideal hardware.

    Attributes:
        limits: The largest possible value of each metric that has one, such as 1 for an error rate.
        derived: Metrics that are computed from the means of others. Each name maps to the name of
            its source and a monotone function. With a tuple of sources, the function takes each
            mean, and must rise with all or fall with all.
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
        """The names of the curves that `evaluate` can score."""

    @property
    def needs_snr(self) -> bool:
        """Whether any curve depends on the noise variance."""
        return True

    def axis(self, curve: str) -> Axis | None:
        """Describe the further axis of a curve that has several values in each trial.

        Args:
            curve: One of the names in `curves`.

        Returns:
            The name of the axis and its points, such as the thresholds of a distribution. The
            curve's metrics are then `[n_blocks, points]`. None if it has one value in each trial.
        """
        return None

    def energy_per_bit(self, curve: str) -> float:
        r"""The energy that is sent for each bit of a message, pilots and guard included.

        It converts between the two ratios: $E_b/N_0 = E_b / \sigma^2$, where $\sigma^2$ is the
        noise variance.

        Args:
            curve: One of the names in `curves`.

        Returns:
            The energy $E_b$, in units in which a data symbol has energy 1 by default.

        Raises:
            ParameterError: If the link does not define it.
        """
        raise ParameterError("ebno_db", "…", f"{type(self).__name__} has no Eb/N0; use snr_db")

    def _code_rate(self, frame_bits: int) -> float:
        """The code rate on a frame of this many bits. It also checks that the code fits."""
        if not frame_bits:
            raise ParameterError("pilots", "…", "they leave no data, as codes and Eb/N0 need")
        return 1.0 if self.code is None else self.code.sizes(frame_bits)[0] / frame_bits

    @abstractmethod
    def draw(self, n_blocks: int, generator: torch.Generator) -> Any:
        """Draw independent trials: bits, channels and noise of unit variance.

        Args:
            n_blocks: The number of trials.
            generator: The source of all randomness, on the link's device.

        Returns:
            A named tuple of tensors, each with the shape `[n_blocks, ...]`.
        """

    @abstractmethod
    def evaluate(self, draw: Any, noise_var: float, curves: Sequence[str]) -> Metrics:
        """Score curves on trials that have been drawn.

        Args:
            draw: What `draw` returned.
            noise_var: The noise variance per complex sample, `10 ** (-snr_db / 10)`.
            curves: The names of the curves to score.

        Returns:
            For each curve and metric, as in `result["exact"]["ber"]`, a tensor of shape
            `[n_blocks]`, or `[n_blocks, points]` if the curve has an `axis`.
        """

    @abstractmethod
    def workspace(self, curves: Sequence[str]) -> int:
        """Estimate the memory of one trial, from which the runner chooses its batch size.

        Args:
            curves: The names of the curves that will be scored. An empty list counts the draw
                alone.

        Returns:
            The approximate number of complex values that a trial holds, its draw included.
        """

    def forward(self, n_blocks: int, snr_db: float, generator: torch.Generator) -> Metrics:
        """Draw trials, and score every curve on them.

        Args:
            n_blocks: The number of trials.
            snr_db: The signal-to-noise ratio in dB, which sets the noise variance to
                `10 ** (-snr_db / 10)`.
            generator: The source of all randomness, on the link's device.

        Returns:
            For each curve and metric, as in `result["exact"]["ber"]`, a tensor of shape
            `[n_blocks]`, or `[n_blocks, points]` if the curve has an `axis`.
        """
        return self.evaluate(
            self.draw(n_blocks, generator), snr_db_to_noise_var(snr_db), self.curves
        )


class Measure(Block, ABC):
    """A curve that is computed from a link's draws without a receiver, such as a bound.

    Put it among the `receivers` of a `BlockLink` or an `Uplink`. A subclass defines `forward`.

    Attributes:
        axis: The name and the points of a further, last axis of its values. None if it has none.
        needs_snr: Whether its values depend on the noise variance.
        allows_for: Which of `code` and `impairments` the link may have without making it wrong.
    """

    axis: Axis | None = None
    needs_snr = False
    allows_for: Sequence[str] = ("code", "impairments")

    @abstractmethod
    def forward(self, draw: Any, noise_var: float) -> dict[str, Tensor]:
        """Compute the metrics of each trial.

        Args:
            draw: What the link's `draw` returned: a `Transmission` for a `BlockLink`.
            noise_var: The noise variance per complex sample.

        Returns:
            A tensor for each metric, of shape `[n_blocks]`, or `[n_blocks, points]` with an `axis`.
        """


class ClosedForm(Block, ABC):
    """A curve that needs no simulation.

    A subclass defines `forward`. `FixedValues` and `Formula` make one from numbers or a function.

    Attributes:
        axis: The name and the points of a further axis of its values. None if it has none.
        needs_snr: Whether it is listed at each SNR. If false, it is evaluated once.
        allows_for: Which of `code` and `impairments` an experiment may have without making it
            wrong.
    """

    axis: Axis | None = None
    needs_snr = True
    allows_for: Sequence[str] = ()

    @abstractmethod
    def forward(self, noise_var: float | None) -> dict[str, Tensor]:
        """Compute the metrics at one noise variance.

        Args:
            noise_var: The noise variance per complex sample. None in an experiment without an SNR.

        Returns:
            A tensor for each metric: a scalar, or `[points]` with an `axis`.
        """


def warn_of_doppler(channel: ChannelStatistics, n: int) -> None:
    """For a link that leaves out ICI between its `n` subcarriers: warn if that exceeds 1%."""
    if (ici := float(theory.ici_power(channel, n))) > _MOST_ICI:
        message = (
            f"this link takes the channel to stand still within a symbol, and so leaves out "
            f"interference of {ici:.1%} of the signal, from Doppler. ofdm_link simulates it."
        )
        warnings.warn(message, SetupWarning, stacklevel=3)
