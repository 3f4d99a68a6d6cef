"""A slot as a burst."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.estimation.slot import SlotAdaptiveEstimator
from phytorch.links.bursts.base import Burst
from phytorch.links.chains.slot_transmitter import SlotTransmitter
from phytorch.links.receivers.slot import SlotReceiver


class SlotBurst(Burst):
    """A `Burst` that carries one slot, such as that of an `NrTransmitter`.

    Args:
        transmitter: It gives the slot, the constellation and the code.
        rate_hz: The sample rate, which is the slot's `n` times its subcarrier spacing.
        receiver: A receiver whose estimator finds the noise variance itself. None gives one with a
            `SlotAdaptiveEstimator` and two further passes through the decoder.
        preamble: False sends the slots alone and back to back, and finds them by their pilots. That
            search takes longer, and needs a few resource blocks.

    Examples:
        >>> from torch.nn.functional import pad
        >>> from phytorch.links import NrTransmitter
        >>> burst = SlotBurst(NrTransmitter(resource_blocks=4, mcs=5), rate_hz=1.92e6)
        >>> samples = burst.send(torch.ones(1, *burst.message_shape))
        >>> [arrival.crc_ok for arrival in burst.receive(0.01j * pad(samples, (777, 0)))]
        [True]
    """

    def __init__(
        self,
        transmitter: SlotTransmitter,
        rate_hz: float,
        receiver: SlotReceiver | None = None,
        preamble: bool = True,
    ) -> None:
        slot = transmitter.slot
        if receiver is None:
            receiver = SlotReceiver(transmitter, SlotAdaptiveEstimator(slot), passes=2)
        self.transmitter, self.receiver = transmitter, receiver
        self.message_shape, first = transmitter.message_shape, slot.first_subcarrier
        # The paths should lie within the prefix; among such starts, a little behind its beginning.
        delays = torch.linspace(0, 1, min(slot.prefixes) + 1)
        band = first / slot.n, (first + slot.n_subcarriers) / slot.n
        super().__init__(rate_hz, slot.n_samples, band, 1 - (delays - 0.25).square())
        if not check.flag("preamble", preamble):
            self._known, self._length = slot.modulate(slot.pilots).detach(), slot.n
            self._pieces = [slot.starts[symbol] for symbol in slot.pilot_symbols]
            self._silence, self._lead, self.n_samples = None, 0, slot.n_samples

    def _signal(self, messages: Tensor) -> Tensor:
        return self.transmitter(messages.to(self.transmitter.device))

    def _decode(self, samples: Tensor, noise_var: float | None) -> tuple[Tensor, bool | None]:
        found = self.receiver(samples.to(self.transmitter.device), None)
        return found.bits, None if found.crc_ok is None else bool(found.crc_ok.all())
