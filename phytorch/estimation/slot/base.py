"""What an estimator of a slot's channel takes and returns."""

from dataclasses import dataclass
from typing import Protocol

from torch import Tensor

from phytorch.channel import SlotChannel
from phytorch.errors import ParameterError
from phytorch.modem import SoftSymbols
from phytorch.waveform import Slot


@dataclass(frozen=True)
class SlotEstimate:
    """A channel, and how far it can be trusted.

    Attributes:
        channel: with the batch axes of the received grid.
        error_var: the power on each received element that this channel fails to explain, for a
            detector to count as noise. It broadcasts to `[..., rx, symbols, subcarriers]`. None
            means that the channel is exact.
        noise_var: `[...]`, if the estimator has found it. A receiver then uses this one.
        frequency_offset: `[..., users]`, the centre of the Doppler spectrum in cycles per sample,
            if the estimator has found it. The channel includes it.
        doppler_spread: likewise, the largest shift from that centre.
        timing_offset: `[...]`, likewise the delay of the first strong path, in samples.
    """

    channel: SlotChannel
    error_var: Tensor | None = None
    noise_var: Tensor | None = None
    frequency_offset: Tensor | None = None
    doppler_spread: Tensor | None = None
    timing_offset: Tensor | None = None


class SlotEstimator(Protocol):
    """Any module with this call can be the estimator of a `SlotReceiver`.

    It may also have a method `window_start(grid)`; see `SlotAdaptiveEstimator`.
    """

    def __call__(
        self, grid: Tensor, noise_var: float | Tensor, prior: SoftSymbols | None = None
    ) -> SlotEstimate:
        """Estimate the channel.

        Args:
            grid: what was received, `[..., rx, symbols, subcarriers]`.
            noise_var: a number, or one for each example, `[...]`.
            prior: what is known of the data `[..., layers, n_data]`; None in the first pass.
        """


def require_pilots(slot: Slot) -> None:
    """Refuse a slot that gives an estimator nothing to start from."""
    if not isinstance(slot, Slot) or not slot.pilot_symbols:
        raise ParameterError("slot", slot, "give a Slot with at least one pilot")
