"""A slot with antennas and a code, over a channel that changes within its symbols."""

import math
import warnings
from collections.abc import Mapping, Sequence
from itertools import pairwise
from types import MappingProxyType
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from phytorch import _checks as check
from phytorch._batches import in_batches
from phytorch.channel import (
    ChannelStatistics,
    Impairments,
    SlotFading,
    complex_normal,
    nr_correlation,
)
from phytorch.channel.noise import add_noise
from phytorch.channel.slot_fading import by_user
from phytorch.errors import ParameterError, SetupWarning
from phytorch.estimation.slot import SlotEstimate
from phytorch.linalg import squared_magnitude
from phytorch.links.base import Axis, Link, Metrics
from phytorch.links.chains.slot_transmitter import SlotTransmitter
from phytorch.links.receivers.slot import Reception, SlotReceiver
from phytorch.modem import random_bits
from phytorch.waveform import Slot

_OF_DATA = ("mse", "cross_entropy", "variance_ratio")
_METRICS = ("bler", "throughput", "ber", "nmse", *_OF_DATA)
_VERSIONS = (0, 2, 3, 1)
_LEVELS = ("low", "medium", "high")


class SlotDraw(NamedTuple):
    """The message, and what arrived of each of its transmissions."""

    message: Tensor  # [trials, *message_shape]
    bits: Tensor  # [trials, coded_bits], of the first transmission
    channel: Tensor  # [trials, transmissions, rx, tx, symbols, modes, paths]: its coefficients
    signal: Tensor  # [trials, transmissions, rx, n_samples], without noise
    noise: Tensor  # likewise, of unit variance


class SlotLink(Link):
    """Message, code, slot, channel in time and noise, and then each of several receivers.

    A trial is one message with all its transmissions. The SNR is per receive antenna and data
    element, for all layers together. Where a path lies beyond a prefix, the symbols interfere, and
    the slot follows another like it. With several users, each metric has a value for each.

    Args:
        transmitter: with its slot and code.
        channel: the true statistics of each pair of antennas; or a list, one for each user.
        receivers: by curve name. One without an estimator is given the drawn channel.
        metrics: `bler` is the share of messages with an error, `throughput` the share of slots
            that deliver one, and `ber` that of their bits which are wrong. The others score the
            first transmission: `nmse` the channel, ICI included; `mse` the equalized data;
            `cross_entropy` their LLRs, in bits per bit; and `variance_ratio` their squared
            error over its claimed variance, which is 1 for an honest receiver.
        n_rx: receive antennas; at least as many as layers.
        correlation: of the antennas: `low`, `medium` or `high`, as in `nr_correlation`;
            or the two matrices of `MimoFading`.
        transmissions: the most for one message, by hybrid automatic repeat request (HARQ) with the
            redundancy versions 0, 2, 3, 1. The receiver adds up their LLRs.
        interval: slots from one transmission to the next, over which the channel goes on.
        impairments: the amplifier works at the sample rate. Receive antennas share an oscillator.
    """

    limits: Mapping[str, float] = MappingProxyType({"bler": 1.0, "ber": 1.0})

    def __init__(
        self,
        transmitter: SlotTransmitter,
        channel: ChannelStatistics | Sequence[ChannelStatistics],
        receivers: Mapping[str, SlotReceiver],
        metrics: Sequence[str] = ("bler",),
        n_rx: int = 2,
        correlation: str | Sequence[Tensor] = "low",
        transmissions: int = 1,
        interval: int = 8,
        impairments: Impairments | None = None,
    ) -> None:
        super().__init__(transmitter.code, impairments)
        self.transmitter, self.channel, slot = transmitter, channel, transmitter.slot
        self.metrics = check.choices("metrics", metrics, _METRICS)
        self.n_rx = check.integer("n_rx", n_rx, 1, 1024)
        if self.n_rx < slot.n_layers:
            remedy = f"{slot.n_layers} layers need as many antennas; add some, or send fewer layers"
            raise ParameterError("n_rx", n_rx, remedy)
        self.transmissions = check.integer("transmissions", transmissions, 1, 16)
        if self.transmissions > 1 and not transmitter.checked:
            raise ParameterError("transmissions", transmissions, "HARQ needs a transport block")
        users = transmitter.n_users
        channels, own = by_user(slot, channel), slot.n_tx // users
        if len(channels) not in (1, users):
            raise ParameterError("channel", channel, f"give one, or one for each of {users} users")
        channels *= users // len(channels)
        pair = isinstance(correlation, list | tuple) and len(correlation) == 2
        if not pair or isinstance(correlation[0], str):
            correlation = nr_correlation(
                check.choice("correlation", correlation, _LEVELS), n_rx, own
            )
        receive, transmit = correlation[0], correlation[1]
        period = check.integer("interval", interval, 1) * slot.n_samples
        offsets = [k * period for k in range(self.transmissions)]
        self.fading = SlotFading(slot, channels, n_rx, receive, transmit, offsets)
        for name, receiver in receivers.items():
            if not isinstance(receiver, SlotReceiver):
                raise ParameterError(
                    name, type(receiver).__name__, "a curve must be a SlotReceiver"
                )
            if receiver.transmitter is not transmitter:
                raise ParameterError(name, "…", "give it the same transmitter as the link")
        self._curves, self._receivers = dict(receivers), nn.ModuleList(receivers.values())
        # A receiver that times its window looks into the prefix, which only the filter gets right.
        retimes = any(hasattr(r.estimator, "window_start") for r in receivers.values())
        self._filters = retimes or impairments is not None or not self.fading.covered
        if "throughput" in self.metrics:
            self.limits = {**self.limits, "transmissions": self.transmissions}
            sources = ("bler", "transmissions") if self.transmissions > 1 else ("bler",)
            self.derived = {"throughput": (sources, _throughput)}
        if any(receiver.estimator is not None for receiver in receivers.values()):
            _warn_of_sparse_pilots(slot, max(each.doppler for each in channels) * slot.n)

    @property
    def curves(self) -> list[str]:
        return list(self._curves)

    def receiver(self, curve: str) -> SlotReceiver:
        """What is behind a curve."""
        return self._curves[check.choice("curve", curve, self._curves)]

    def axis(self, curve: str) -> Axis | None:
        users = self.transmitter.n_users
        return None if users == 1 else ("user", range(1, users + 1))

    def energy_per_bit(self, curve: str) -> float:
        slot = self.transmitter.slot
        lengths = 1 + torch.tensor(slot.prefixes) / slot.n
        energy = slot.energies().detach().sum((0, 2)).cpu() @ lengths.double()
        return float(energy) / math.prod(self.transmitter.message_shape)

    def draw(self, n_blocks: int, generator: torch.Generator) -> SlotDraw:
        sender, n_blocks = self.transmitter, check.integer("n_blocks", n_blocks, 1)
        channel = self.fading((n_blocks,), generator).coefficients
        shape = (n_blocks, self.transmissions, self.n_rx, sender.slot.n_samples)
        noise = complex_normal(shape, generator, self.dtype, self.device)
        message = random_bits((n_blocks, *sender.message_shape), generator, self.device)
        bits = [sender.encode(message, _VERSIONS[k % 4]) for k in range(self.transmissions)]
        data = sender.to_layers(sender.constellation(torch.stack(bits, 1)))
        need = 2 * channel.shape[-2] * self.n_rx * sender.slot.n_tx * sender.slot.n_samples
        (signal,) = in_batches(self._arrival, [data, channel], shape[:2], need)
        assert signal is not None
        if self.impairments is not None:
            times = torch.arange(shape[-1], device=self.device)
            signal = signal * self.impairments.rotation((*shape[:2], 1), times, generator)
        return SlotDraw(message, bits[0], channel, signal, noise)

    def evaluate(self, draw: SlotDraw, noise_var: float | Tensor, curves: Sequence[str]) -> Metrics:
        """The metrics of each trial, at one noise variance or at one for each, `[trials]`."""
        if isinstance(noise_var, Tensor):
            each = check.per_example("noise_var", noise_var, (len(draw.signal),))
            noise_var = torch.as_tensor(each).view(-1, 1, 1)
        received, results = add_noise(draw.signal, draw.noise, noise_var), {}
        for curve in curves:
            first = self._receive(curve, received[:, 0], draw.channel[:, 0], noise_var)
            values = self._soft_errors(first, draw)
            bits, values["transmissions"] = self._repeat(curve, first, received, draw, noise_var)
            # A NaN would pass for some decision; this carries it into the metrics.
            wrong = (bits ^ draw.message).sum(-1, dtype=torch.int32).double()
            wrong = wrong + 0 * self._of_each_user(first.llr.detach())
            values |= {"ber": wrong / bits.shape[-1], "bler": wrong.clamp_max(1)}
            names = [metric for metric in self.metrics if metric != "throughput"]
            names += [name for sources, _ in self.derived.values() for name in sources]
            results[curve] = {name: values[name] for name in names}
        return results

    def workspace(self, curves: Sequence[str]) -> int:
        slot = self.transmitter.slot
        needs = [self._curves[curve].workspace(self.n_rx) for curve in curves]
        return 3 * self.transmissions * self.n_rx * slot.n_samples + max(needs, default=0)

    def _arrival(self, data: Tensor, coefficients: Tensor) -> list[Tensor]:
        slot, channel = self.transmitter.slot, self.fading.channel_of(coefficients)
        hardware = self.impairments
        if not self._filters:
            return [channel.arrival(slot.to_grid(data))]
        sent = slot(data) if hardware is None else hardware.delay(hardware.amplify(slot(data)))
        return [channel.filter(sent, before=sent)]

    def _receive(
        self,
        curve: str,
        received: Tensor,
        coefficients: Tensor,
        noise_var: float | Tensor,
        version: int = 0,
        earlier: Tensor | None = None,
    ) -> Reception:
        receiver, known = self._curves[curve], None
        if receiver.estimator is None:
            leak = self.fading.interference().to(received.real.dtype) if self._filters else None
            known = SlotEstimate(self.fading.channel_of(coefficients), leak)
        return receiver(received, noise_var, known, version, earlier)

    def _repeat(
        self,
        curve: str,
        last: Reception,
        received: Tensor,
        draw: SlotDraw,
        noise_var: float | Tensor,
    ) -> tuple[Tensor, Tensor]:
        """The message in the end, and the number of transmissions that it took."""
        bits, sent = last.bits, torch.ones_like(last.bits[..., 0], dtype=torch.float64)
        done, buffer, rows = last.crc_ok, None, torch.arange(len(bits), device=self.device)
        for k in range(1, self.transmissions):
            assert done is not None
            buffer = self.transmitter.soft_buffer(last.llr, _VERSIONS[(k - 1) % 4], buffer)
            if self.device.type == "cpu":  # elsewhere, finding the open trials would stall the host
                still = ~done[rows].view(len(rows), -1).all(-1)
                rows, buffer = rows[still], buffer[still]
                if not len(rows):
                    break
            arrived = received[rows, k], draw.channel[rows, k]
            level = noise_var[rows] if isinstance(noise_var, Tensor) else noise_var
            last = self._receive(curve, *arrived, level, _VERSIONS[k % 4], buffer)
            assert last.crc_ok is not None
            bits = bits.index_copy(
                0, rows, torch.where(done[rows, ..., None], bits[rows], last.bits)
            )
            sent = sent + ~done
            done = done.index_copy(0, rows, done[rows] | last.crc_ok)
        return bits, sent

    def _soft_errors(self, found: Reception, draw: SlotDraw) -> dict[str, Tensor]:
        sender, values = self.transmitter, {}
        if "nmse" in self.metrics:
            true = self.fading.channel_of(draw.channel[:, 0])
            values["nmse"] = found.estimate.channel.distance(true).mean(1)
        if any(metric in _OF_DATA for metric in self.metrics):
            data = sender.to_layers(sender.constellation(draw.bits)).to(draw.signal.dtype)
            symbols, variance = found.equalized.unbiased()
            values["mse"] = squared_magnitude(found.equalized.symbols - data)
            values["variance_ratio"] = squared_magnitude(symbols - data) / variance
            values["cross_entropy"] = softplus(found.llr * (1 - 2.0 * draw.bits)) / math.log(2)
        return {name: self._of_each_user(x) for name, x in values.items()}

    def _of_each_user(self, x: Tensor) -> Tensor:
        """The mean of `[trials, ...]`, whose other axes hold one user after the other."""
        return x.reshape(len(x), *self.transmitter.message_shape[:-1], -1).mean(-1)


def _throughput(bler: float, transmissions: float = 1.0) -> float:
    return (1 - bler) / max(transmissions, 1.0)


def _warn_of_sparse_pilots(slot: Slot, doppler_spacings: float) -> None:
    """A gain and its slope, seen every T samples, tell shifts of up to 1 / T."""
    pilots = [slot.starts[symbol] for symbol in slot.pilot_symbols]
    data = [slot.starts[symbol] for symbol in slot.data_symbols]
    gaps = [after - before for before, after in pairwise(pilots)]
    ends = max(pilots[0] - data[0], data[-1] - pilots[-1], 0)
    gap = max(*gaps, ends) if gaps else 2 * ends
    if doppler_spacings * gap > slot.n and len(pilots) < slot.n_symbols:
        message = (
            f"pilots on the symbols {slot.pilot_symbols} cannot follow a Doppler shift beyond "
            f"{slot.n / gap:.2f} subcarrier spacings, so estimates from them alone will fail. Add "
            "pilot symbols (nr.dmrs.additional), raise subcarrier_spacing_hz, or lower the speed."
        )
        warnings.warn(message, SetupWarning, stacklevel=3)
