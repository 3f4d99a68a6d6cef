"""The rate of any pattern of pilots and data, without a code."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor

from phytorch._batches import part_sizes
from phytorch.block import Block, one_pass
from phytorch.channel import ChannelStatistics
from phytorch.design._slot_patterns import Pattern
from phytorch.design.objective import decibels
from phytorch.design.slot_rate import SlotRate
from phytorch.estimation.slot import SlotLmmseEstimator
from phytorch.linalg import squared_magnitude
from phytorch.links.chains.slot import SlotLink
from phytorch.links.chains.slot_transmitter import SlotTransmitter
from phytorch.links.receivers.slot import SlotReceiver
from phytorch.modem import Constellation, random_bits
from phytorch.waveform import Slot

_PART = 32  # slots that are evaluated at once


class PatternRates(Block):
    """The bits per resource element of any pattern on one channel, predicted or simulated."""

    def __init__(
        self, frame: Slot, channel: ChannelStatistics, constellation: Constellation, n_rx: int
    ) -> None:
        super().__init__()
        # Every element has both roles, so that any pattern fits.
        even = torch.ones(frame.pilots.shape, dtype=torch.float64)
        self.slot = frame.with_pattern(*Pattern.scaled(even + 0j, even)[:2])
        sender = SlotTransmitter(self.slot, constellation)
        receiver = SlotReceiver(sender, SlotLmmseEstimator(self.slot, channel))
        self.link = SlotLink(sender, channel, {"": receiver}, ["cross_entropy"], n_rx)
        self._closed_form = SlotRate(self.slot, channel, n_rx, constellation.bits_per_symbol)

    def predicted(self, pattern: Pattern, noise_var: float) -> Tensor:
        """The rate in closed form."""
        with self._sending(pattern):
            return self._closed_form(noise_var)

    def simulated(
        self, pattern: Pattern, noise_var: float, blocks: int, generator: torch.Generator
    ) -> Tensor:
        """The rate from the cross-entropy of a receiver's LLRs. LLRs that are too sure lower it."""
        link, sizes = self.link, part_sizes(blocks, _PART)
        with self._sending(pattern), one_pass():
            parts = [link.evaluate(link.draw(size, generator), noise_var, [""]) for size in sizes]
        lost = torch.cat([part[""]["cross_entropy"] for part in parts]).mean()
        return self.slot.n_tx * link.transmitter.constellation.bits_per_symbol * (1 - lost)

    def papr_db(self, pattern: Pattern, blocks: int, generator: torch.Generator) -> Tensor:
        """The peak-to-average power ratio of a slot on one antenna, averaged in dB."""
        sender = self.link.transmitter
        bits = random_bits((blocks, *sender.message_shape), generator, self.device)
        with self._sending(pattern):
            power = squared_magnitude(sender(bits))
        return decibels(power.amax(-1) / power.mean(-1)).mean()

    @contextmanager
    def _sending(self, pattern: Pattern) -> Iterator[None]:
        """Put this pattern into the slot for a while, so that no block has to be built again."""
        slot, before = self.slot, (self.slot.pilots, self.slot.amplitudes)
        slot.pilots, slot.amplitudes = (x.to(self.device) for x in pattern[:2])
        try:
            yield
        finally:
            slot.pilots, slot.amplitudes = before
