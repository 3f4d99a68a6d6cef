"""Coded links of any waveform and of the 5G NR slot, scored by their goodput in bit/s/Hz."""

import math
import time
from collections.abc import Callable, Sequence
from types import MappingProxyType
from typing import Any

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics, Impairments
from phytorch.equalization import EpEqualizer
from phytorch.errors import ParameterError
from phytorch.links.base import Link, Metrics
from phytorch.links.chains.block import BlockLink
from phytorch.links.chains.slot import SlotLink
from phytorch.links.chains.slot_transmitter import SlotTransmitter
from phytorch.links.curves._coded_slots import MCS_ROWS
from phytorch.links.curves.waveform import waveform_curve
from phytorch.links.nr import NrTransmitter
from phytorch.links.receivers.slot import SlotReceiver
from phytorch.links.scores import goodput
from phytorch.links.slot_setup import slot_estimator
from phytorch.modem import Code, Constellation, mcs_entry
from phytorch.waveform import OfdmFrame, PilotLayout, Slot, Waveform


def coded_curve(
    kind: str,
    waveform: Callable[..., Waveform],
    constellation: Constellation,
    channel: ChannelStatistics,
    pilots: Callable[..., PilotLayout],
    iterative: Callable[..., EpEqualizer],
    code: Code | None = None,
    n_rx: int = 1,
    passes: int = 4,
    timed: bool = False,
    impairments: Impairments | None = None,
) -> Link:
    r"""Build the coded link of one waveform with its best receiver, and score its goodput.

    $$G = (1 - \text{FER}) \, \frac{K}{T}$$

    The goodput $G$ is in message bits **per sample sent, which is bit/s/Hz**. $K$ is the number of
    message bits in a frame, $T$ the frame's samples with all its guards, and FER the frame error
    rate. So both pilots and cyclic prefixes are charged, whereas `GoodputLink` leaves the prefixes
    out.

    The receiver loops over decoder, estimator and detector. A frame of OFDM symbols goes to a
    `SlotReceiver`, and any other waveform is received as in `waveform_curve`.

    Args:
        kind: The name of the waveform, as in `matched_waveform`.
        waveform: Builds it when called as `waveform(kind=kind)`.
        constellation: The constellation of the data.
        channel: The true statistics of the channel, which the receiver knows.
        pilots: Builds the pilots when called as `pilots(waveform=...)`; see `embedded_pilots`.
        iterative: Builds the equalizer when called with `waveform` and `pilots` by name.
        code: A channel code, which makes each frame one codeword. None sends uncoded bits.
        n_rx: The number of receive antennas.
        passes: The receiver's passes after the first.
        timed: Add the metric `cpu_ms`, the receiver's processor time for a frame in milliseconds.
            No seed fixes it.
        impairments: The hardware. None means ideal hardware.

    Returns:
        A link whose one curve is named `link`. It scores `fer`, and `simulate` derives `goodput`
        from the mean of that.

    Examples:
        ```sh
        phytorch experiment=waveforms_coded curves=otfs channel.speed_kmh=500 mc.blocks=16
        ```
    """
    own = waveform(kind=kind)
    if isinstance(own, OfdmFrame):
        slot = _as_slot(own, pilots(waveform=own))
        sender = SlotTransmitter(slot, constellation, code)
        return _slot_curve(sender, channel, n_rx, passes, timed, impairments)
    parts = kind, waveform, constellation, channel, pilots, iterative, passes
    link = waveform_curve(*parts, ("fer",), code, impairments, n_rx=n_rx)
    bits = link.pilots.layouts[0].n_data * constellation.bits_per_symbol
    return _WithGoodput(link, bits if code is None else code.sizes(bits)[0], own.period, timed)


def nr_curve(
    subcarriers: int,
    subcarrier_spacing_hz: float,
    constellation: Constellation,
    channel: ChannelStatistics,
    code: Code | None = None,
    dmrs: dict[str, Any] | None = None,
    n_rx: int = 1,
    passes: int = 4,
    timed: bool = False,
    impairments: Impairments | None = None,
) -> Link:
    """Build the link of the widest 5G NR slot that fits a band, to compare with `coded_curve`.

    The slot has the standard's cyclic prefixes, pilots and code. Its goodput is in bit/s/Hz of the
    subcarriers that it occupies, with pilots and prefixes charged.

    Args:
        subcarriers: The width of the band. The slot takes as many whole resource blocks as fit.
        subcarrier_spacing_hz: 15e3 times a power of two.
        constellation: It chooses the modulation, from QPSK to 256QAM.
        channel: The true statistics, at a sample rate of `subcarriers` times their spacing. The
            slot meets the same paths at its own rate.
        code: The code of the other curves, which must be given. The slot takes the standard's code
            rate that is nearest to its rate.
        dmrs: The arguments of a `Dmrs`. None gives the pilots of `NrTransmitter`.
        n_rx: The number of receive antennas.
        passes: The receiver's most passes after the first.
        timed: Add the metric `cpu_ms`, the receiver's processor time for a slot in milliseconds.
        impairments: The hardware. None means ideal hardware.

    Returns:
        A link whose one curve is named `link`. It scores `fer`, and `simulate` derives `goodput`
        from the mean of that.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.modem import LdpcCode
        >>> link = nr_curve(24, 15e3, Constellation("qpsk"), make_channel(n_taps=2), LdpcCode(0.5))
        >>> _, goodput_at = link.derived["goodput"]
        >>> round(goodput_at(0.0), 2)  # without frame errors
        0.67
    """
    if code is None:
        raise ParameterError("code", None, "the NR slot takes its rate from a code; use code=ldpc")
    blocks, bits = check.integer("n", subcarriers, 12) // 12, constellation.bits_per_symbol
    table, size = 1 if bits < 8 else 2, 168 * blocks * bits
    schemes = {index: mcs_entry(index, table) for index in range(MCS_ROWS[table])}
    rates = {k: x.rate for k, x in schemes.items() if x.modulation == constellation.modulation}
    if not rates:
        raise ParameterError("modulation", constellation.modulation, "NR has qpsk to 256qam")
    mcs = min(rates, key=lambda index: abs(rates[index] - code.sizes(size)[0] / size))
    sender = NrTransmitter(blocks, subcarrier_spacing_hz, mcs, table, dmrs=dmrs)
    paths = _AtOtherRate(channel, sender.slot.n / subcarriers)
    curve = _slot_curve(sender, paths, n_rx, passes, timed, impairments)
    curve.code = code
    return curve


class _WithGoodput(Link):
    """A link's `fer`, and the goodput of a frame with `bits` of message in `samples` samples."""

    limits = MappingProxyType({"fer": 1.0})

    def __init__(self, link: BlockLink | SlotLink, bits: int, samples: float, timed: bool) -> None:
        super().__init__(link.code, link.impairments)
        self.link, self.timed = link, check.flag("timed", timed)
        self.derived = {"goodput": ("fer", lambda fer: goodput(fer, bits, samples))}
        self._warm: set[float] = set()

    @property
    def curves(self) -> list[str]:
        return self.link.curves

    def energy_per_bit(self, curve: str) -> float:
        return self.link.energy_per_bit(curve)

    def draw(self, n_blocks: int, generator: torch.Generator) -> Any:
        return self.link.draw(n_blocks, generator)

    def evaluate(self, draw: Any, noise_var: float, curves: Sequence[str]) -> Metrics:
        if self.timed and noise_var not in self._warm:  # filters and kernels are built only once
            self.link.evaluate(type(draw)(*(x[:1] for x in draw)), noise_var, curves)
            self._warm.add(noise_var)
        results: Metrics = {}
        for curve in curves:
            start = time.thread_time()
            values = self.link.evaluate(draw, noise_var, [curve])[curve]
            fer = values["fer" if "fer" in values else "bler"]
            results[curve] = {"fer": fer}
            if self.timed:
                spent = 1e3 * (time.thread_time() - start) / len(fer)
                results[curve]["cpu_ms"] = torch.full_like(fer, spent)
        return results

    def workspace(self, curves: Sequence[str]) -> int:
        return self.link.workspace(curves)


class _AtOtherRate(ChannelStatistics):
    """A channel's paths, for a slot whose sample rate is `ratio` times the channel's."""

    def __init__(self, channel: ChannelStatistics, ratio: float) -> None:
        paths, delays = channel.by_path()
        self._rows, self._delays = paths.with_doppler(channel.doppler / ratio), delays * ratio
        super().__init__(self._rows.components, self._rows.doppler)

    def by_path(self) -> tuple[ChannelStatistics, Tensor]:
        return self._rows, self._delays


def _as_slot(frame: OfdmFrame, layout: PilotLayout) -> Slot:
    known, data = (
        torch.fft.fftshift(x.view(frame.segments, -1), -1)
        for x in (layout.known_symbols, layout.data_mask.double() * layout.data_amplitude)
    )
    return Slot(frame.symbol.n, [frame.cp] * frame.segments, known[None], data)


def _slot_curve(
    sender: SlotTransmitter,
    channel: ChannelStatistics,
    n_rx: int,
    passes: int,
    timed: bool,
    impairments: Impairments | None,
) -> _WithGoodput:
    slot = sender.slot
    receiver = SlotReceiver(sender, slot_estimator(sender, channel), passes=passes)
    link = SlotLink(sender, channel, {"link": receiver}, n_rx=n_rx, impairments=impairments)
    samples = slot.n_samples * slot.n_subcarriers / slot.n
    return _WithGoodput(link, math.prod(sender.message_shape), samples, timed)
