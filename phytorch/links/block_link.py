"""One block of a waveform over a doubly selective channel."""

import warnings
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics, Fading, TimeVaryingFir, complex_normal
from phytorch.channel.noise import add_noise
from phytorch.equalization import Equalized
from phytorch.errors import ParameterError, SetupWarning
from phytorch.estimation import ChannelEstimate
from phytorch.links.base import Link, Metrics
from phytorch.links.receiver import Receiver
from phytorch.modem import Constellation, random_bits
from phytorch.waveform import PilotLayout, Waveform


class Transmission(NamedTuple):
    """What was sent and what arrived. The guard has been removed from the last three."""

    bits: Tensor  # [blocks, n_data · bits_per_symbol]
    data: Tensor  # [blocks, n_data]
    taps: Tensor  # [blocks, n, n_taps]
    signal: Tensor  # [blocks, n], without noise
    noise: Tensor  # [blocks, n], of unit variance


class BlockLink(Link):
    """Bits, mapper, pilots, modulator, fading FIR and noise, and then each of several receivers.

    Each trial is one block on its own channel draw. The filter runs over the guard; if the guard is
    too short, the block before carries data of its own and leaks into this one.

    Args:
        constellation: the data's.
        waveform: with its guard.
        channel: the true statistics.
        receivers: by curve name. Receivers that share an estimator run it once.
        pilots: the layout; by default all symbols are data.
        metrics: any of ``ber``; ``mse``, of the equalized data; ``nmse``, the squared error per
            sample of the taps behind the estimator's window; and ``unwindowed_nmse``. All but the
            first are differentiable.

    >>> from phytorch.channel import make_channel
    >>> from phytorch.equalization import ExactEqualizer
    >>> from phytorch.waveform import Ofdm
    >>> ofdm = Ofdm(64, cp=5)
    >>> receivers = {"exact": Receiver(ExactEqualizer(ofdm))}
    >>> link = BlockLink(Constellation("qpsk"), ofdm, make_channel(doppler=0.004), receivers)
    >>> link(100, snr_db=20, generator=torch.Generator().manual_seed(0))["exact"]["ber"].shape
    torch.Size([100])
    """

    limits = MappingProxyType({"ber": 1.0})

    def __init__(
        self,
        constellation: Constellation,
        waveform: Waveform,
        channel: ChannelStatistics,
        receivers: Mapping[str, Receiver],
        pilots: PilotLayout | None = None,
        metrics: Sequence[str] = ("ber",),
    ) -> None:
        super().__init__()
        self.n, self.n_taps = (
            waveform.n,
            check.integer("channel.n_taps", channel.n_taps, 1, waveform.n),
        )
        check.same_length(self.n, pilots=pilots)
        self.constellation, self.waveform = constellation, waveform
        self.pilots = PilotLayout(self.n) if pilots is None else pilots
        self.metrics = check.choices("metrics", metrics, ("ber", "mse", "nmse", "unwindowed_nmse"))
        for name, receiver in receivers.items():
            self._check_receiver(name, receiver)
        # A list, since a ModuleDict refuses names such as "v1.2" or "train".
        self._names, self._receivers = list(receivers), nn.ModuleList(receivers.values())
        self.fading, self.fir = Fading(channel, waveform.period), TimeVaryingFir()
        self._leaks = not waveform.absorbs(self.n_taps)
        if self._leaks:
            message = (
                f"the guard, cp={waveform.cp}, is shorter than the channel: blocks interfere, and "
                f"no receiver allows for it. cp={self.n_taps - 1 + waveform.rolloff} covers it."
            )
            warnings.warn(message, SetupWarning, stacklevel=2)

    @property
    def curves(self) -> list[str]:
        return list(self._names)

    def receiver(self, curve: str) -> Receiver:
        """The receiver behind a curve."""
        receiver = self._receivers[self._names.index(check.choice("curve", curve, self._names))]
        assert isinstance(receiver, Receiver)
        return receiver

    def draw(self, n_blocks: int, generator: torch.Generator) -> Transmission:
        n_blocks, waveform = check.integer("n_blocks", n_blocks, 1), self.waveform
        taps = self.fading((n_blocks,), generator)
        noise = complex_normal((n_blocks, self.n), generator, self.dtype, self.device)
        bits, data, sent = self._modulate(n_blocks, generator)
        if self._leaks:
            stream = waveform.serialize(
                torch.stack([self._modulate(n_blocks, generator)[2], sent], 1)
            )
            signal = self.fir(stream[:, waveform.period :], taps, stream[:, : waveform.period])
        else:
            signal = self.fir(sent[:, : waveform.period], taps)
        kept = waveform.remove_guard(taps, -2), waveform.remove_guard(signal)
        return Transmission(bits, data, *kept, noise)

    def evaluate(self, draw: Transmission, noise_var: float, curves: Sequence[str]) -> Metrics:
        received = add_noise(draw.signal, draw.noise, noise_var)
        estimates: dict[nn.Module | None, tuple[ChannelEstimate, dict[str, Tensor]]] = {}
        results: Metrics = {}
        for curve in curves:
            receiver = self.receiver(curve)
            if (estimator := receiver.estimator) not in estimates:
                known = ChannelEstimate(draw.taps)
                estimate = known if estimator is None else estimator(received, noise_var)
                estimates[estimator] = estimate, self._channel_errors(estimate, draw.taps)
            estimate, values = estimates[estimator][0], dict(estimates[estimator][1])
            if len(values) < len(self.metrics):
                equalized = receiver(received, noise_var, estimate, self._needs_gain)
                if "ber" in self.metrics:
                    values["ber"] = self._ber(equalized, draw.bits)
                if "mse" in self.metrics:
                    values["mse"] = _energy(equalized.symbols - draw.data) / self.pilots.n_data
            results[curve] = {metric: values[metric] for metric in self.metrics}
        return results

    def workspace(self, curves: Sequence[str]) -> int:
        needs = (
            self.receiver(c).equalizer.workspace(self.n_taps, self._needs_gain) for c in curves
        )
        return self.n * (self.n_taps + 3) + max(needs, default=0)

    @property
    def _needs_gain(self) -> bool:
        """Decisions among amplitudes need unbiased symbols; signs do not."""
        return "ber" in self.metrics and self.constellation.bits_per_symbol > 2

    def _check_receiver(self, name: str, receiver: Receiver) -> None:
        if not isinstance(receiver, Receiver):
            raise ParameterError(name, type(receiver).__name__, "a curve must be a Receiver")
        check.same_length(self.n, equalizer=receiver.equalizer)
        if not torch.equal(receiver.equalizer.pilots.data_positions, self.pilots.data_positions):
            raise ParameterError(name, "…", "give its equalizer the same pilots as the link")

    def _modulate(self, n_blocks: int, generator: torch.Generator) -> tuple[Tensor, Tensor, Tensor]:
        shape = (n_blocks, self.pilots.n_data * self.constellation.bits_per_symbol)
        bits = random_bits(shape, generator, self.device)
        data = self.constellation(bits)
        return bits, data, self.waveform(self.pilots(data))

    def _channel_errors(self, estimate: ChannelEstimate, taps: Tensor) -> dict[str, Tensor]:
        wanted = [metric for metric in self.metrics if metric.endswith("nmse")]
        if estimate.taps is taps or not wanted:
            return {metric: taps.real.new_zeros(len(taps)) for metric in wanted}
        plain = (estimate.taps - taps).mT
        errors = {
            "unwindowed_nmse": plain,
            "nmse": estimate.window(plain) if estimate.window else plain,
        }
        return {metric: _energy(errors[metric]) / self.n for metric in wanted}

    def _ber(self, equalized: Equalized, bits: Tensor) -> Tensor:
        symbols = equalized.unbiased()[0] if self._needs_gain else equalized.symbols
        errors = (self.constellation.decide(symbols) ^ bits).sum(-1, dtype=torch.int32)
        # A NaN would pass for some decision. Carry it into the metric, where it shows.
        return errors.double() / bits.shape[-1] + 0 * torch.view_as_real(symbols.detach()).sum(
            (-2, -1)
        )


def _energy(x: Tensor) -> Tensor:
    """``‖x‖²`` of each trial."""
    return torch.view_as_real(x).flatten(1).square().sum(-1)
