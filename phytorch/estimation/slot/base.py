"""What an estimator of a slot's channel takes and returns."""

from dataclasses import dataclass
from typing import Protocol

from torch import Tensor

from phytorch.channel import SlotChannel
from phytorch.errors import ParameterError
from phytorch.modem import SoftSymbols
from phytorch.waveform import Slot

__all__ = ["SlotEstimate", "SlotEstimator"]


@dataclass(frozen=True)
class SlotEstimate:
    """What the estimator of a slot returns: a channel, and how far it can be trusted.

    Only `channel` is required. The last four fields are None unless the estimator measures them, as
    `SlotAdaptiveEstimator` does.

    Attributes:
        channel: The estimated channel, with the batch axes of the received grid.
        error_var: The power on each received resource element that this channel fails to explain,
            which a detector counts as noise. It broadcasts to `[..., rx, symbols, subcarriers]`.
            None means that the channel is exact.
        noise_var: The estimated noise variance `[...]`. A receiver uses it in place of the one that
            it was given.
        frequency_offset: The centre of each user's Doppler spectrum `[..., users]`, in cycles per
            sample. `channel` already includes this offset.
        doppler_spread: The largest Doppler shift from that centre `[..., users]`, in cycles per
            sample.
        timing_offset: The delay of the first strong path `[...]`, in samples.
    """

    channel: SlotChannel
    error_var: Tensor | None = None
    noise_var: Tensor | None = None
    frequency_offset: Tensor | None = None
    doppler_spread: Tensor | None = None
    timing_offset: Tensor | None = None


class SlotEstimator(Protocol):
    """The call that a `SlotReceiver` makes to its channel estimator.

    Any function or module with this call fits, and need not inherit from this class. It may also
    have a method `window_start(grid)`, with which the receiver times its FFT window; see
    `SlotAdaptiveEstimator`.

    Examples:
        An estimator that believes in a flat channel of gain 1:

        >>> import torch
        >>> from phytorch.waveform import nr_slot
        >>> slot = nr_slot(resource_blocks=1)
        >>> def flat(grid, noise_var, prior=None):
        ...     gains = torch.ones_like(grid)[..., None, :, None, :]  # one tx, one mode in time
        ...     return SlotEstimate(SlotChannel(slot, gains))
        >>> flat(torch.ones(2, 14, 12) + 0j, 0.01).channel.response().shape
        torch.Size([2, 1, 14, 12])
    """

    def __call__(
        self, grid: Tensor, noise_var: float | Tensor, prior: SoftSymbols | None = None
    ) -> SlotEstimate:
        """Estimate the channel.

        Args:
            grid: The received resource grid `[..., rx, symbols, subcarriers]`, from
                `Slot.demodulate`.
            noise_var: The noise variance per resource element: a number, or one for each example,
                `[...]`.
            prior: Soft symbols `[..., layers, n_data]` from an earlier pass of the receiver. None
                means that the data is unknown.

        Returns:
            The estimate, with the batch axes of `grid`.
        """


def require_pilots(slot: Slot) -> None:
    """Refuse a slot that gives an estimator nothing to start from."""
    if not isinstance(slot, Slot) or not slot.pilot_symbols:
        raise ParameterError("slot", slot, "give a Slot with at least one pilot")
