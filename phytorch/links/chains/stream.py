"""A stretch of a continuous single-carrier stream over a doubly selective channel."""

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
from phytorch.links.base import Link, Metrics
from phytorch.links.receivers.block import Receiver
from phytorch.modem import Code, Constellation, random_bits


class Stretch(NamedTuple):
    """A data symbol for each sample, from `n_taps − 1` before the stretch, and its channel."""

    bits: Tensor  # [trials, symbols, bits_per_symbol]
    symbols: Tensor  # [trials, symbols]
    taps: Tensor  # [trials, length, n_taps]
    noise: Tensor  # [trials, length], of unit variance
    rotation: Tensor  # likewise, by the oscillators; without impairments, [trials, 0]


class StreamLink(Link):
    """Receivers with sliding windows, on a stretch that is cut from a stream with no beginning.

    Each receiver lays its own guard over the same symbols, since the data models want theirs in
    different places. Its windows are centred on the same samples as the others', and only the
    symbols that are central in a window are scored: the ends of the stretch are an artefact.

    Args:
        constellation: the data's.
        channel: the true statistics.
        receivers: each with a `SlidingEqualizer`. An estimator works on each block of the
            pilots' layout, and needs a stream without a guard.
        n: the longest window of any receiver.
        length: samples in a stretch; by default `n`, which holds one window. With an estimator, a
            whole number of blocks.
        metrics: those of `BlockLink` that score data, and `nmse` of the unwindowed taps.
        code: see `Link`. The scored symbols are the frame, so `length` sets its size.
        impairments: as in `BlockLink`.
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
        self._curves = {name: self._checked(name, r) for name, r in receivers.items()}
        self._receivers = nn.ModuleList(receivers.values())

    @property
    def curves(self) -> list[str]:
        return list(self._curves)

    def energy_per_bit(self, curve: str) -> float:
        sliding = self._curves[curve][1]
        layout = sliding.layout
        energy = float(layout.pilots.energies.detach().sum())
        guard = torch.arange(layout.pilots.n, layout.period, device=self.device)
        energy += float(scores.energy(layout.known(guard)[None]))
        energy += layout.pilots.data_energy * int(layout.unknown(guard).sum())
        scored = len(sliding.central(*self._view(sliding)[1:]))
        depth = self.constellation.bits_per_symbol
        return energy / (self._rate(scored * depth) * layout.pilots.n_data * depth)

    def draw(self, n_blocks: int, generator: torch.Generator) -> Stretch:
        n_blocks, count = (
            check.integer("n_blocks", n_blocks, 1),
            self.length + self.channel.n_taps - 1,
        )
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
            receiver, sliding = self._curves[curve]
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
            for _, sliding in map(self._curves.__getitem__, curves)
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

    def _checked(self, name: str, receiver: Receiver) -> tuple[Receiver, SlidingEqualizer]:
        sliding = getattr(receiver, "equalizer", None)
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
        return receiver, sliding


def _estimate(
    estimator: nn.Module | None, received: Tensor, taps: Tensor, noise_var: float
) -> ChannelEstimate:
    if not isinstance(estimator, BemEstimator):
        return ChannelEstimate(taps)
    blocks = estimator(received.unflatten(-1, (-1, estimator.bem.n)), noise_var)
    return ChannelEstimate(blocks.taps.flatten(1, 2), blocks.csi_error)
