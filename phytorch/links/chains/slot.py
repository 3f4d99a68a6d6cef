"""The link of a slot with antennas and a code, over a channel that changes within a symbol."""

import math
import warnings
from collections.abc import Mapping, Sequence
from itertools import pairwise
from types import MappingProxyType
from typing import NamedTuple

import torch
from torch import Tensor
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
from phytorch.links.base import Axis, Metrics
from phytorch.links.chains._receivers import LinkOfReceivers
from phytorch.links.chains.slot_transmitter import SlotTransmitter
from phytorch.links.receivers.slot import Reception, SlotReceiver
from phytorch.modem import random_bits
from phytorch.waveform import Slot

__all__ = ["SlotLink"]

_OF_DATA = ("mse", "cross_entropy", "variance_ratio")
_METRICS = ("bler", "throughput", "ber", "nmse", *_OF_DATA)
_CORRELATION_LEVELS = ("low", "medium", "high")


class SlotDraw(NamedTuple):
    """The message, and what arrived of each of its transmissions."""

    message: Tensor  # [trials, *message_shape]
    bits: Tensor  # [trials, coded_bits], of the first transmission
    channel: Tensor  # [trials, transmissions, rx, tx, symbols, modes, paths]: its coefficients
    signal: Tensor  # [trials, transmissions, rx, n_samples], without noise
    noise: Tensor  # likewise, of unit variance


class SlotLink(LinkOfReceivers[SlotReceiver]):
    r"""The link of a slot, from the message over a fading channel to each of several receivers.

    $$y_r[n] = \sum_{t} \sum_{l} h_{r,t}[n, l] \, x_t[n - l] + w_r[n]$$

    $x_t$ is the signal of transmit antenna $t$, $h_{r,t}[n, l]$ the channel to receive antenna $r$
    at time $n$ and delay $l$, and $w_r$ white Gaussian noise. The channel changes within each OFDM
    symbol, which causes inter-carrier interference (ICI). If a path lies beyond the cyclic prefix,
    the symbols interfere too, and the slot is taken to follow another one like it.

    A trial is one message with all its transmissions. The SNR is per receive antenna and data
    element, for all layers together. With several users, each metric is `[n_blocks, users]`.

    | Metric | Meaning |
    |---|---|
    | `bler` | block error rate: the share of messages that are wrong in the end |
    | `ber` | the share of their bits that are wrong |
    | `throughput` | the share of slots that deliver a message |
    | `nmse` | mean squared error of the channel estimate, ICI included |
    | `mse` | mean squared error of the equalized data |
    | `cross_entropy` | of the log-likelihood ratios (LLRs), in bits per bit |
    | `variance_ratio` | the data's squared error over the variance claimed for it; ideally 1 |

    The last four score the first transmission. `throughput` is $(1 - \text{BLER}) / T$ for a mean
    of $T$ transmissions, so `simulate` derives it from the means. A single call returns `bler` in
    its place, and with retransmissions also `transmissions`.

    Args:
        transmitter: The `SlotTransmitter` or `NrTransmitter`, which the receivers must share.
        channel: The true statistics of each pair of antennas, or a list with those of each user.
        receivers: A `SlotReceiver` for each curve's name. One without an estimator is given the
            drawn channel.
        metrics: The names of the metrics, from the table.
        n_rx: The number of receive antennas, at least that of the layers.
        correlation: The antennas' correlation: `low`, `medium` or `high`, as in `nr_correlation`,
            or a receive matrix `[rx, rx]` and a transmit matrix `[tx, tx]` for each user's
            antennas.
        transmissions: How often hybrid automatic repeat request (HARQ) may send one message, with
            the redundancy versions 0, 2, 3, 1. The receiver adds up their LLRs. None takes the
            number of an `NrTransmitter`, and 1 for any other.
        interval: The slots from one transmission to the next. The channel keeps fading meanwhile.
        impairments: The hardware. The amplifier works at the sample rate, and the receive antennas
            share an oscillator. None means ideal hardware.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.links import NrTransmitter
        >>> send = NrTransmitter(resource_blocks=2, mcs=10)
        >>> channel = make_channel(n_taps=3, n=send.slot.n, doppler_spacings=0.1)
        >>> link = SlotLink(send, channel, {"perfect_csi": SlotReceiver(send)})
        >>> rng = torch.Generator().manual_seed(0)
        >>> [link(4, snr_db, rng)["perfect_csi"]["bler"].tolist() for snr_db in (-10, 20)]
        [[1.0, 1.0, 1.0, 1.0], [0.0, 0.0, 0.0, 0.0]]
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
        transmissions: int | None = None,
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
        if transmissions is None:
            transmissions = getattr(transmitter, "transmissions", 1)
        self.transmissions = check.integer("transmissions", transmissions, 1, 16)
        if self.transmissions > 1 and not transmitter.has_crc:
            raise ParameterError("transmissions", transmissions, "HARQ needs a transport block")
        users = transmitter.n_users
        channels, own = by_user(slot, channel), slot.n_tx // users
        if len(channels) not in (1, users):
            raise ParameterError("channel", channel, f"give one, or one for each of {users} users")
        channels *= users // len(channels)
        pair = isinstance(correlation, list | tuple) and len(correlation) == 2
        if not pair or isinstance(correlation[0], str):
            correlation = nr_correlation(
                check.choice("correlation", correlation, _CORRELATION_LEVELS), n_rx, own
            )
        receive, transmit = correlation[0], correlation[1]
        period = check.integer("interval", interval, 1) * slot.n_samples
        offsets = [k * period for k in range(self.transmissions)]
        self.fading = SlotFading(slot, channels, n_rx, receive, transmit, offsets)
        self._receivers = self._keep(receivers, SlotReceiver)
        for name, receiver in receivers.items():
            if receiver.transmitter is not transmitter:
                raise ParameterError(name, "…", "give it the same transmitter as the link")
        # A receiver that times its window looks into the prefix, which only the filter gets right.
        retimes = any(hasattr(r.estimator, "window_start") for r in receivers.values())
        self._filters_in_time = retimes or impairments is not None or not self.fading.covered
        if "throughput" in self.metrics:
            self.limits = {**self.limits, "transmissions": self.transmissions}
            sources = ("bler", "transmissions") if self.transmissions > 1 else ("bler",)
            self.derived = {"throughput": (sources, _throughput)}
        if any(receiver.estimator is not None for receiver in receivers.values()):
            _warn_of_sparse_pilots(slot, max(each.doppler for each in channels) * slot.n)

    def axis(self, curve: str) -> Axis | None:
        users = self.transmitter.n_users
        return None if users == 1 else ("user", range(1, users + 1))

    def energy_per_bit(self, curve: str) -> float:
        slot = self.transmitter.slot
        lengths = 1 + torch.tensor(slot.prefixes) / slot.n
        energy = slot.energies().detach().sum((0, 2)).cpu() @ lengths.double()
        return float(energy) / math.prod(self.transmitter.message_shape)

    def draw(self, n_blocks: int, generator: torch.Generator) -> SlotDraw:
        """Draw messages, channels and noise.

        The result has the `message`, the coded `bits` of its first transmission, and the
        coefficients of the `channel`. Its noiseless `signal` and its `noise` of unit variance are
        `[n_blocks, transmissions, rx, n_samples]`.
        """
        sender, n_blocks = self.transmitter, check.integer("n_blocks", n_blocks, 1)
        channel = self.fading((n_blocks,), generator).coefficients
        shape = (n_blocks, self.transmissions, self.n_rx, sender.slot.n_samples)
        noise = complex_normal(shape, generator, self.dtype, self.device)
        message = random_bits((n_blocks, *sender.message_shape), generator, self.device)
        bits = [sender.encode(message, _version(k)) for k in range(self.transmissions)]
        data = sender.to_layers(sender.constellation(torch.stack(bits, 1)))
        need = 2 * channel.shape[-2] * self.n_rx * sender.slot.n_tx * sender.slot.n_samples
        (signal,) = in_batches(self._arrival, [data, channel], shape[:2], need)
        assert signal is not None
        if self.impairments is not None:
            times = torch.arange(shape[-1], device=self.device)
            signal = signal * self.impairments.rotation((*shape[:2], 1), times, generator)
        return SlotDraw(message, bits[0], channel, signal, noise)

    def evaluate(self, draw: SlotDraw, noise_var: float | Tensor, curves: Sequence[str]) -> Metrics:
        """Score curves on drawn trials. `noise_var` may also be a tensor `[n_blocks]`."""
        if isinstance(noise_var, Tensor):
            each = check.per_example("noise_var", noise_var, (len(draw.signal),))
            noise_var = torch.as_tensor(each).view(-1, 1, 1)
        received, results = add_noise(draw.signal, draw.noise, noise_var), {}
        for curve in curves:
            first = self._receive(curve, received[:, 0], draw.channel[:, 0], noise_var)
            values = self._soft_errors(first, draw)
            bits, values["transmissions"] = self._retransmit(
                curve, first, received, draw, noise_var
            )
            # A NaN would pass for some decision; this carries it into the metrics.
            wrong = (bits ^ draw.message).sum(-1, dtype=torch.int32).double()
            wrong = wrong + 0 * self._mean_by_user(first.llr.detach())
            values |= {"ber": wrong / bits.shape[-1], "bler": wrong.clamp_max(1)}
            names = [metric for metric in self.metrics if metric != "throughput"]
            names += [name for sources, _ in self.derived.values() for name in sources]
            results[curve] = {name: values[name] for name in names}
        return results

    def workspace(self, curves: Sequence[str]) -> int:
        slot = self.transmitter.slot
        needs = [self.receiver(curve)._workspace(self.n_rx) for curve in curves]
        return 3 * self.transmissions * self.n_rx * slot.n_samples + max(needs, default=0)

    def _arrival(self, data: Tensor, coefficients: Tensor) -> list[Tensor]:
        """The noiseless received samples, for the layers' data and the channel's coefficients."""
        slot, channel = self.transmitter.slot, self.fading.channel_of(coefficients)
        hardware = self.impairments
        if not self._filters_in_time:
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
        receiver, known = self.receiver(curve), None
        if receiver.estimator is None:
            known = SlotEstimate(self.fading.channel_of(coefficients))
            if self._filters_in_time:  # then the symbols may interfere, which counts as noise
                interference = self.fading.interference().to(received.real.dtype)
                known = SlotEstimate(known.channel, interference)
        return receiver(received, noise_var, known, version, earlier)

    def _retransmit(
        self,
        curve: str,
        last: Reception,
        received: Tensor,
        draw: SlotDraw,
        noise_var: float | Tensor,
    ) -> tuple[Tensor, Tensor]:
        """Run HARQ. It returns the final message, and how many transmissions that took."""
        bits, sent = last.bits, torch.ones_like(last.bits[..., 0], dtype=torch.float64)
        done, buffer, rows = last.crc_ok, None, torch.arange(len(bits), device=self.device)
        for k in range(1, self.transmissions):
            assert done is not None
            buffer = self.transmitter.soft_buffer(last.llr, _version(k - 1), buffer)
            if self.device.type == "cpu":  # elsewhere, finding the open trials would stall the host
                still = ~done[rows].view(len(rows), -1).all(-1)
                rows, buffer = rows[still], buffer[still]
                if not len(rows):
                    break
            arrived = received[rows, k], draw.channel[rows, k]
            own_noise_var = noise_var[rows] if isinstance(noise_var, Tensor) else noise_var
            last = self._receive(curve, *arrived, own_noise_var, _version(k), buffer)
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
        return {name: self._mean_by_user(x) for name, x in values.items()}

    def _mean_by_user(self, x: Tensor) -> Tensor:
        """Average `[trials, ...]` for each user. The other axes hold one user after the other."""
        return x.reshape(len(x), *self.transmitter.message_shape[:-1], -1).mean(-1)


def _version(transmission: int) -> int:
    """The redundancy version of a message's transmission, counted from 0."""
    return (0, 2, 3, 1)[transmission % 4]


def _throughput(bler: float, transmissions: float = 1.0) -> float:
    return (1 - bler) / max(transmissions, 1.0)


def _warn_of_sparse_pilots(slot: Slot, doppler_spacings: float) -> None:
    """Warn of a Doppler shift beyond 1 / T, the most that pilots T samples apart can follow.

    That is twice their Nyquist limit, since each pilot symbol shows a gain and its slope.
    """
    pilots = [slot.starts[symbol] for symbol in slot.pilot_symbols]
    data = [slot.starts[symbol] for symbol in slot.data_symbols]
    if not pilots or not data:
        return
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
