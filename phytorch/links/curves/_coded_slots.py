"""One slot with each of NR's modulation and coding schemes (MCS), on draws that all share."""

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
from phytorch.modem import (
    Constellation,
    Mcs,
    TransportBlock,
    mcs_entry,
    transport_block_size,
)
from phytorch.waveform import Slot

# The rows of NR's tables 1 and 2, each with its table and index.
_SCHEMES = {mcs_entry(k, table): (table, k) for table in (2, 1) for k in range(30 - table)}
_PATIENCE = 2  # worse schemes in a row that end a search upwards


class GoodputDraw(NamedTuple):
    """What all patterns share."""

    bits: Tensor  # [trials, the longest message]
    channel: Tensor  # [trials, 1, rx, tx, symbols, modes, paths]
    noise: Tensor  # [trials, 1, rx, n_samples], of unit variance


class CodedSlot(SlotLink):
    """The link of one pattern and one `row` of the MCS tables: the table, and the index."""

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
        self.peak = size / slot.pilots[0].numel()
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
        return values | {"goodput": self.peak * (1 - values["bler"]).to(self.dtype.to_real())}

    def goodput(self, draws: Iterable[GoodputDraw], noise_var: float) -> float:
        """Its mean."""
        return float(torch.cat([self.scores(x, noise_var)["goodput"] for x in draws]).mean())


def climb(
    make: Callable[[Mcs], CodedSlot],
    bits_per_symbol: int | None,
    guess: float,
    draws: Sequence[GoodputDraw],
    noise_var: float,
) -> list[tuple[float, CodedSlot]]:
    """The schemes around the best, each with its goodput.

    The search starts at `guess` bits for a data symbol. It goes up until the goodput falls, and
    down until not even a scheme without errors could be the best.
    """
    schemes = [x for x in _SCHEMES if bits_per_symbol in (None, x.bits_per_symbol)]
    schemes.sort(key=lambda x: (x.rate * x.bits_per_symbol, x.rate))
    start = sum(x.rate * x.bits_per_symbol < guess for x in schemes[:-1])
    found: list[tuple[float, CodedSlot]] = []
    most, worse = -1.0, 0
    for link in map(make, schemes[start:]):
        found.append((value := link.goodput(draws, noise_var), link))
        most, worse = max(most, value), 0 if value > most else worse + 1
        if worse == _PATIENCE:
            break
    for link in map(make, reversed(schemes[:start])):
        if link.peak <= most:
            break
        found.append((value := link.goodput(draws, noise_var), link))
        most = max(most, value)
    return found
