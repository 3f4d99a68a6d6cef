"""What an estimator of a slot's channel takes and returns."""

from dataclasses import dataclass
from typing import Protocol

from torch import Tensor

from phytorch.channel import SlotChannel
from phytorch.modem import SoftSymbols


@dataclass(frozen=True)
class SlotEstimate:
    """A channel, and how far it can be trusted.

    Attributes:
        channel: with the batch axes of the received grid.
        error_var: the power on each received element that this channel fails to explain, for a
            detector to count as noise. It broadcasts to ``[..., rx, symbols, subcarriers]``. None
            means that the channel is exact.
    """

    channel: SlotChannel
    error_var: Tensor | None = None


class SlotEstimator(Protocol):
    """Any module with this call can be the estimator of a :class:`SlotReceiver`."""

    def __call__(
        self, grid: Tensor, noise_var: float | Tensor, prior: SoftSymbols | None = None
    ) -> SlotEstimate:
        """Estimate the channel.

        Args:
            grid: what was received, ``[..., rx, symbols, subcarriers]``.
            noise_var: a number, or one for each example, ``[...]``.
            prior: what is known of the data ``[..., layers, n_data]``; None in the first pass.
        """
