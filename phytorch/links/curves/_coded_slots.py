"""The search for the best modulation and coding scheme (MCS) of one pilot pattern."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from phytorch.channel import ChannelStatistics
from phytorch.errors import SetupWarning
from phytorch.estimation.slot import SlotLmmseEstimator
from phytorch.links.chains.slot import SlotDraw, SlotLink
from phytorch.links.chains.slot_transmitter import SlotTransmitter
from phytorch.links.receivers.slot import SlotReceiver
from phytorch.links.scores import goodput
from phytorch.modem import (
    Constellation,
    Mcs,
    TransportBlock,
    mcs_entry,
    transport_block_size,
)
from phytorch.waveform import Slot

MCS_ROWS = {1: 29, 2: 28}  # how many schemes NR's tables 1 and 2 have
# The rows of NR's tables 1 and 2, each with its table and index.
_SCHEMES = {mcs_entry(k, table): (table, k) for table in (2, 1) for k in range(MCS_ROWS[table])}
_PATIENCE = 2  # worse schemes in a row that end a search upwards


class GoodputDraw(NamedTuple):
    """The bits, channels and noise that all patterns and schemes share."""

    bits: Tensor  # [trials, the longest message]
    channel: Tensor  # [trials, 1, rx, tx, symbols, modes, paths]
    noise: Tensor  # [trials, 1, rx, n_samples], of unit variance


class CodedSlot(SlotLink):
    """The link of one pattern with one MCS.

    Attributes:
        name: The pattern in words.
        row: The table and the index of the MCS.
        peak: The goodput without block errors, in bits per resource element.
    """

    def __init__(
        self,
        slot: Slot,
        name: str,
        constellation: Constellation | None,
        channel: ChannelStatistics,
        estimator: SlotLmmseEstimator,
        passes: int,
        metrics: Sequence[str],
        n_rx: int,
        scheme: Mcs,
    ) -> None:
        size, bits = transport_block_size(slot.n_data, scheme, slot.n_tx), scheme.bits_per_symbol
        code = TransportBlock(size, slot.n_tx * slot.n_data * bits, bits, scheme.rate, slot.n_tx)
        sender = SlotTransmitter(slot, constellation or Constellation(scheme.modulation), code)
        receivers = {"": SlotReceiver(sender, estimator, passes=passes)}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SetupWarning)  # the goodput tells of sparse pilots
            super().__init__(sender, channel, receivers, metrics, n_rx)
        self.name, self.row = name, _SCHEMES[scheme]
        self._sizes = size, slot.n_symbols * slot.n_subcarriers
        self.peak = goodput(0.0, *self._sizes)
        self.to(slot.device, slot.dtype.to_real())

    def scores(self, draw: GoodputDraw, noise_var: float) -> dict[str, Tensor]:
        """The metrics and the `goodput` of each trial."""
        sender = self.transmitter
        message = draw.bits[:, : sender.message_shape[0]]
        bits = sender.encode(message)
        data = sender.to_layers(sender.constellation(bits))
        (signal,) = self._arrival(data[:, None], draw.channel)
        own = SlotDraw(message, bits, draw.channel, signal, draw.noise)
        values = self.evaluate(own, noise_var, [""])[""]
        return values | {"goodput": goodput(values["bler"], *self._sizes).to(self.dtype.to_real())}

    def mean_goodput(self, draws: Iterable[GoodputDraw], noise_var: float) -> float:
        """The mean goodput over all these draws."""
        return float(torch.cat([self.scores(x, noise_var)["goodput"] for x in draws]).mean())


def climb(
    make: Callable[[Mcs], CodedSlot],
    bits_per_symbol: int | None,
    guess: float,
    draws: Sequence[GoodputDraw],
    noise_var: float,
) -> list[tuple[float, CodedSlot]]:
    """Try the schemes around the best one, and return each with its goodput.

    The search starts at `guess` message bits for each data symbol. It goes up until the goodput
    falls, and down until not even a scheme without errors could be the best.
    """
    schemes = [x for x in _SCHEMES if bits_per_symbol in (None, x.bits_per_symbol)]
    schemes.sort(key=lambda x: (x.rate * x.bits_per_symbol, x.rate))
    start = sum(x.rate * x.bits_per_symbol < guess for x in schemes[:-1])
    found: list[tuple[float, CodedSlot]] = []
    most, worse = -1.0, 0
    for link in map(make, schemes[start:]):
        found.append((value := link.mean_goodput(draws, noise_var), link))
        most, worse = max(most, value), 0 if value > most else worse + 1
        if worse == _PATIENCE:
            break
    for link in map(make, reversed(schemes[:start])):
        if link.peak <= most:
            break
        found.append((value := link.mean_goodput(draws, noise_var), link))
        most = max(most, value)
    return found
