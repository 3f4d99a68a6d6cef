"""The link of a continuous single-carrier stream, over a channel that changes all the time."""

from collections.abc import Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.block import one_pass
from phytorch.channel import ChannelStatistics, Fading, Impairments, TimeVaryingFir, complex_normal
from phytorch.channel.noise import add_noise
from phytorch.equalization import SlidingEqualizer
from phytorch.errors import ParameterError
from phytorch.estimation import BemEstimator, ChannelEstimate
from phytorch.linalg.dense import take
from phytorch.links import scores
from phytorch.links.base import Metrics
from phytorch.links.chains._receivers import LinkOfReceivers
from phytorch.links.receivers.block import Receiver
from phytorch.modem import Code, Constellation, random_bits


class Stretch(NamedTuple):
    """The drawn data and channel. The symbols begin `n_taps − 1` samples before the stretch."""

    bits: Tensor  # [trials, symbols, bits_per_symbol]
    symbols: Tensor  # [trials, symbols]
    taps: Tensor  # [trials, length, n_taps]
    noise: Tensor  # [trials, length], of unit variance
    rotation: Tensor  # likewise, by the oscillators; without impairments, [trials, 0]


class StreamLink(LinkOfReceivers[Receiver]):
    """The link of a single-carrier stream, whose receivers equalize it in sliding windows.

    A trial is a stretch that is cut out of a stream with no beginning, so earlier symbols leak into
    it. Each receiver lays its own guard over the same symbols, since the data models want their
    guards in different places. The windows of all receivers are centred on the same samples. Only
    the symbols in the middle of a window are scored, because a real stream has no ends.

    Args:
        constellation: The constellation of the data.
        channel: The true statistics of the channel.
        receivers: For each curve's name, a `Receiver` with a `SlidingEqualizer`. An estimator works
            on each block of the pilots' layout, and needs a stream without a guard.
        n: The samples in the longest window of any receiver.
        length: The samples in a stretch. None takes `n`, which holds one window. With an estimator
            it must be a whole number of blocks.
        metrics: Those of `BlockLink` that score data, and `nmse`, the squared error of the
            estimated taps per sample without a window.
        code: A channel code. The scored symbols are its codeword, so `length` sets its size. None
            sends uncoded bits.
        impairments: The hardware. The amplifier works at the sample rate.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.equalization import DataModel, TimeDomainEqualizer
        >>> channel = make_channel(n_taps=3, doppler=0.004)
        >>> sliding = SlidingEqualizer(TimeDomainEqualizer(DataModel("odm", 32, channel)), keep=8)
        >>> link = StreamLink(Constellation("qpsk"), channel, {"exact": Receiver(sliding)}, n=32)
        >>> link(5, snr_db=20, generator=torch.Generator().manual_seed(0))["exact"]["ber"].shape
        torch.Size([5])
    """

    limits = MappingProxyType({"ber": 1.0, "fer": 1.0})

    def __init__(
        self,
        constellation: Constellation,
        channel: ChannelStatistics,
        receivers: Mapping[str, Receiver],
        n: int,
        length: int | None = None,
        metrics: Sequence[str] = ("ber",),
        code: Code | None = None,
        impairments: Impairments | None = None,
    ) -> None:
        super().__init__(code, impairments)
        self.constellation, self.channel = constellation, channel
        self.n = check.integer("n", n, channel.n_taps)
        self.length = self.n if length is None else check.integer("length", length, self.n)
        self.metrics = scores.chosen(metrics, (*scores.OF_DATA, "nmse"), code)
        self._variance = scores.needs_variance(self.metrics, constellation, code)
        self._fading, self._fir = Fading(channel, self.length), TimeVaryingFir()
        self._receivers = self._keep(receivers, Receiver)
        self._sliding = {name: self._checked_equalizer(name, r) for name, r in receivers.items()}

    def energy_per_bit(self, curve: str) -> float:
        sliding = self._sliding[curve]
        layout = sliding.layout
        energy = float(layout.pilots.energies.detach().sum())
        guard = torch.arange(layout.pilots.n, layout.period, device=self.device)
        energy += float(scores.energy(layout.known(guard)[None]))
        energy += layout.pilots.data_energy * int(layout.unknown(guard).sum())
        scored = len(sliding.central(*self._view(sliding)[1:]))
        bits_per_symbol = self.constellation.bits_per_symbol
        return energy / (
            self._code_rate(scored * bits_per_symbol) * layout.pilots.n_data * bits_per_symbol
        )

    def draw(self, n_blocks: int, generator: torch.Generator) -> Stretch:
        n_blocks = check.integer("n_blocks", n_blocks, 1)
        count = self.length + self.channel.n_taps - 1
        taps = self._fading((n_blocks,), generator)
        noise = complex_normal((n_blocks, self.length), generator, self.dtype, self.device)
        shape = (n_blocks, count, self.constellation.bits_per_symbol)
        bits = random_bits(shape, generator, self.device)
        rotation = noise[:, :0]
        if self.impairments is not None:
            times = torch.arange(self.length, device=self.device)
            rotation = self.impairments.rotation((n_blocks,), times, generator)
        return Stretch(bits, self.constellation(bits.flatten(1)), taps, noise, rotation)

    @one_pass()
    def evaluate(self, draw: Stretch, noise_var: float, curves: Sequence[str]) -> Metrics:
        results: Metrics = {}
        memory = self.channel.n_taps - 1
        arrived: dict[object, Tensor] = {}
        estimates: dict[object, ChannelEstimate] = {}
        for curve in curves:
            receiver, sliding = self.receiver(curve), self._sliding[curve]
            layout, model = sliding.layout, sliding.equalizer.model
            offset, total, start = self._view(sliding)
            pilots = layout.pilots if len(layout.pilots.known_positions) else None
            sent_as = pilots, (layout.period, offset, model.guard_kind) if layout.guard else None
            if sent_as not in arrived:
                sent = layout(draw.symbols, start - offset - memory)
                arrived[sent_as] = add_noise(self._send(sent, draw), draw.noise, noise_var)
            received = arrived[sent_as]
            if (seen_as := (sent_as, receiver.estimator)) not in estimates:
                estimates[seen_as] = _estimate(receiver.estimator, received, draw.taps, noise_var)
            estimate, part = estimates[seen_as], slice(offset, offset + total)
            equalized = sliding(
                received[:, part],
                estimate.taps[:, part],
                noise_var,
                csi_error=estimate.csi_error if receiver.count_csi_error else None,
                variance=self._variance,
                start=start,
            )
            central = sliding.central(total, start)
            times = sliding.times(total, start)[central] + offset + memory
            values = scores.data_errors(
                self.metrics,
                self.constellation,
                equalized.map(partial(take, index=central)),
                draw.bits[:, times].flatten(1),
                take(draw.symbols, times),
                self.code,
            )
            if "nmse" in self.metrics:
                values["nmse"] = scores.energy((estimate.taps - draw.taps).mT) / self.length
            results[curve] = values
        return results

    def workspace(self, curves: Sequence[str]) -> int:
        n_taps = self.channel.n_taps
        needs = [
            (1 + (self.length - self.n) // sliding.hop) * self.n * n_taps
            + sliding.workspace(n_taps, self._variance)
            for sliding in map(self._sliding.__getitem__, curves)
        ]
        return self.length * (n_taps + 3) + max(needs, default=0)

    def _view(self, sliding: SlidingEqualizer) -> tuple[int, int, int]:
        """A receiver's first sample in the stretch, how many it takes, and the first one's time."""
        window, memory = sliding.equalizer.model.length, self.channel.n_taps - 1
        offset = (self.n - memory) // 2 - (window - memory) // 2
        # A guard starts its blocks at the first window; pilots start theirs with the stretch.
        return offset, window + self.length - self.n, 0 if sliding.layout.guard else offset

    def _send(self, sent: Tensor, draw: Stretch) -> Tensor:
        memory, hardware = self.channel.n_taps - 1, self.impairments
        sent = sent if hardware is None else hardware.delay(hardware.amplify(sent))
        signal = self._fir(sent[:, memory:], draw.taps, sent[:, :memory])
        return signal if hardware is None else signal * draw.rotation

    def _checked_equalizer(self, name: str, receiver: Receiver) -> SlidingEqualizer:
        sliding = receiver.equalizer
        if not isinstance(sliding, SlidingEqualizer):
            raise ParameterError(name, "…", "a curve must be a Receiver with a SlidingEqualizer")
        model, estimator = sliding.equalizer.model, receiver.estimator
        check.integer("n", self.n, model.length)
        check.integer("channel.n_taps", self.channel.n_taps, model.n_taps, model.n_taps)
        if estimator is not None:
            if model.guard:
                remedy = "an estimator on a stream needs 0; a BlockLink estimates behind a guard"
                raise ParameterError("guard", model.guard, remedy)
            if (
                not isinstance(estimator, BemEstimator)
                or estimator.observation.pilots is not sliding.layout.pilots
            ):
                raise ParameterError(name, "…", "give its estimator and equalizer the same pilots")
            if self.length % estimator.bem.n:
                remedy = f"an estimator needs a whole number of its blocks of {estimator.bem.n}"
                raise ParameterError("length", self.length, remedy)
        if not len(sliding.central(*self._view(sliding)[1:])):
            raise ParameterError(
                name, "…", "pilots fill the middle of its window; raise keep or length"
            )
        return sliding


def _estimate(
    estimator: nn.Module | None, received: Tensor, taps: Tensor, noise_var: float
) -> ChannelEstimate:
    if not isinstance(estimator, BemEstimator):
        return ChannelEstimate(taps)
    blocks = estimator(received.unflatten(-1, (-1, estimator.bem.n)), noise_var)
    return ChannelEstimate(blocks.taps.flatten(1, 2), blocks.csi_error)
