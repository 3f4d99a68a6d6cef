"""The link of one user's frames, over a channel that is constant within each block."""

import warnings
from collections.abc import Mapping, Sequence
from types import MappingProxyType

import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics, Impairments, ToneFading, complex_normal
from phytorch.equalization import Equalized
from phytorch.errors import SetupWarning
from phytorch.links import scores
from phytorch.links.base import Axis, Measure, Metrics, warn_of_doppler
from phytorch.links.chains import _tone_hardware as hardware
from phytorch.links.chains._receivers import LinkOfReceivers
from phytorch.links.receivers.uplink import UplinkDraw, UplinkReceiver
from phytorch.modem import Code, Constellation, random_bits
from phytorch.waveform import Multicarrier


class Uplink(LinkOfReceivers[UplinkReceiver | Measure]):
    r"""The uplink of one user with DFT-spread or plain OFDM, as in Lam 2007.

    $$Y[m, k] = H[m, k] \, X[m, k] + W[m, k]$$

    $X$ is what the `Multicarrier` frame sends on subcarrier $k$ of block $m$, $H$ the frequency
    response and $W$ noise. The channel changes only from block to block, and the cyclic prefix is
    taken to cover it. A trial is all frames on one realisation of the channel. The other users are
    orthogonal to this one, so they are simulated only with impairments, each with a channel and
    hardware of its own. For the uplink of 5G NR, use `SlotLink`.

    Args:
        constellation: The constellation of the data.
        frame: The frame, with the users' subcarriers and the pilots.
        channel: The true statistics of the channel.
        receivers: An `UplinkReceiver` or a `Measure` for each curve's name.
        metrics: Those of `BlockLink` that score data, and `nmse`, the mean squared error of the
            estimated frequency response.
        code: A channel code, which makes each frame one codeword. None sends uncoded bits.
        impairments: The hardware. The amplifier works at the frame's oversampling. A timing offset
            may use up the whole cyclic prefix.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.equalization import SoftDfe
        >>> frame, qpsk = Multicarrier(16, cp=2), Constellation("qpsk")
        >>> receivers = {"dfe": UplinkReceiver(SoftDfe(frame, qpsk))}
        >>> link = Uplink(qpsk, frame, make_channel(n_taps=3), receivers)
        >>> link(5, snr_db=10, generator=torch.Generator().manual_seed(0))["dfe"]["ber"].shape
        torch.Size([5])
    """

    limits = MappingProxyType(dict.fromkeys(("ber", "fer", "cdf"), 1.0))

    def __init__(
        self,
        constellation: Constellation,
        frame: Multicarrier,
        channel: ChannelStatistics,
        receivers: Mapping[str, UplinkReceiver | Measure],
        metrics: Sequence[str] = ("ber",),
        code: Code | None = None,
        impairments: Impairments | None = None,
    ) -> None:
        super().__init__(code, impairments)
        self.constellation, self.frame, self.channel = constellation, frame, channel
        self.metrics = scores.chosen(metrics, (*scores.OF_DATA, "nmse"), code)
        self._frame_bits = frame.n_data * constellation.bits_per_symbol
        self._code_rate(self._frame_bits)
        self._receivers = self._keep(receivers, UplinkReceiver, Measure)
        for name, receiver in receivers.items():
            if isinstance(receiver, UplinkReceiver):
                receiver.check_link(name, frame, code)
            elif not receiver.allows_for and (code or impairments) is not None:
                message = "the equalizer's theory leaves out the code and the impairments"
                warnings.warn(message, SetupWarning, stacklevel=2)
        self._fading = ToneFading(channel, frame.n, frame.times.flatten())
        users = range(len(frame.allocation.tones)) if impairments is not None else ()
        self._others = nn.ModuleList(frame.replace(user=u) for u in users if u != frame.user)
        if (delay := float(channel.by_path()[1].max())) > frame.cp:
            message = f"this link takes the prefix, cp={frame.cp:g}, to cover delays of {delay:.3g}"
            warnings.warn(f"{message} samples; ofdm_link simulates a short one", SetupWarning, 2)
        warn_of_doppler(channel, frame.n)

    def axis(self, curve: str) -> Axis | None:
        return getattr(self.receiver(curve), "axis", None)

    def energy_per_bit(self, curve: str) -> float:
        return self.frame.energy() / (self._code_rate(self._frame_bits) * self._frame_bits)

    def draw(self, n_blocks: int, generator: torch.Generator) -> UplinkDraw:
        frame, n_blocks = self.frame, check.integer("n_blocks", n_blocks, 1)
        shape = (n_blocks, frame.frames, frame.blocks, frame.n_tones)
        response = self._fading((n_blocks,), generator, None if self.impairments else frame.tones)
        noise = complex_normal(shape, generator, self.dtype, self.device)
        bits = random_bits((n_blocks, frame.frames, self._frame_bits), generator, self.device)
        data = self.constellation(bits)
        if self.impairments is None:
            response = response.view(shape)
            signal = response * frame(data)
        else:
            signal = self._arrival(frame, data, response, generator)
            for other in self._others:
                assert isinstance(other, Multicarrier)
                size = (n_blocks, frame.frames, other.n_data * self.constellation.bits_per_symbol)
                theirs = self.constellation(random_bits(size, generator, self.device))
                fading = self._fading((n_blocks,), generator)
                signal = signal + self._arrival(other, theirs, fading, generator)
            response, signal = response[..., frame.tones].view(shape), signal.view(shape)
        modelled = any(getattr(curve, "draws_errors", False) for curve in self._curves.values())
        errors = complex_normal(
            shape if modelled else (n_blocks, 0), generator, self.dtype, self.device
        )
        return UplinkDraw(bits, data, response, signal, noise, errors)

    def evaluate(self, draw: UplinkDraw, noise_var: float, curves: Sequence[str]) -> Metrics:
        results: Metrics = {}
        detects = self.metrics != ["nmse"]
        for curve in curves:
            receiver = self.receiver(curve)
            if isinstance(receiver, Measure):
                results[curve] = receiver(draw, noise_var)
                continue
            response, equalized = receiver(draw, noise_var, self.code, detects)
            values = {}
            if equalized is not None:
                flat = Equalized(equalized.symbols.flatten(0, 1), equalized.error_var.flatten(0, 1))
                truth = draw.bits.flatten(0, 1), draw.data.flatten(0, 1)
                errors = scores.data_errors(
                    self.metrics, self.constellation, flat, *truth, self.code
                )
                values = {name: x.view(len(draw.bits), -1).mean(-1) for name, x in errors.items()}
            if "nmse" in self.metrics:
                values["nmse"] = scores.energy(response - draw.response) / response[0].numel()
            results[curve] = {metric: values[metric] for metric in self.metrics}
        return results

    def workspace(self, curves: Sequence[str]) -> int:
        frame = self.frame
        samples = frame.n_tones if self.impairments is None else frame.n * frame.oversampling
        return frame.times.numel() * (4 * samples + 16 * frame.n_tones * bool(curves))

    def _arrival(
        self, sender: Multicarrier, data: Tensor, response: Tensor, generator: torch.Generator
    ) -> Tensor:
        """What one user's frames leave on the subcarriers of the user who is being received."""
        assert self.impairments is not None
        n, tones = sender.n, sender(data).flatten(1, 2)
        band = hardware.transmit(
            self.impairments, tones, sender.tones - n // 2, n, round(sender.cp), sender.oversampling
        )
        times = hardware.sample_times(sender.times, n)
        rotation = self.impairments.rotation((len(data),), times, generator)
        return hardware.receive(band * response, rotation, self.frame.tones - n // 2)
