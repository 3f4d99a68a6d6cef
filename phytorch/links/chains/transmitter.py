"""The part of a `BlockLink` in front of the receiver: its transmitter and its channel."""

import math
import warnings
from typing import NamedTuple

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.bem import Bem
from phytorch.block import Block
from phytorch.channel import ChannelStatistics, Fading, Impairments, TimeVaryingFir, complex_normal
from phytorch.errors import SetupWarning
from phytorch.linalg import squared_magnitude
from phytorch.modem import Constellation, random_bits
from phytorch.waveform import Afdm, FrameLayout, PilotLayout, Waveform


class Transmission(NamedTuple):
    """The trials that a `BlockLink` has drawn: the data, the channel and what arrived.

    `samples` counts the samples that a receiver keeps, so a cyclic prefix is not among them. A
    receiver sees `signal + noise_var**0.5 * noise`. With several receive antennas, `taps`, `signal`
    and `noise` have an axis for them behind the first.

    Attributes:
        bits: The bits of the scored blocks, `[n_blocks, n_data * bits_per_symbol]`.
        data: Their symbols, `[n_blocks, n_data]`.
        taps: The channel at each kept sample, `[n_blocks, samples, n_taps]`.
        signal: What arrived, without noise, `[n_blocks, samples]`.
        noise: White Gaussian noise of unit variance, `[n_blocks, samples]`.
    """

    bits: Tensor  # [blocks, n_data · bits_per_symbol]
    data: Tensor  # [blocks, n_data]
    taps: Tensor  # [blocks, samples, n_taps]
    signal: Tensor  # [blocks, samples], without noise
    noise: Tensor  # [blocks, samples], of unit variance


class Transmitter(Block):
    """Draws bits, maps and modulates them, and sends them through a fading channel.

    `BlockLink` describes the arguments. Where the guard is shorter than the channel's filter, the
    FFT window begins on the tap that `ChannelStatistics.window_start` gives. The window then loses
    its first samples, and gains as many behind the block's end. The new samples take the places,
    and the channel gains, of the lost ones. That is a cyclic shift, so receivers count the taps as
    they do behind a long guard.
    """

    n_rx = 1  # receive antennas, each with its own channel and noise

    def __init__(
        self,
        constellation: Constellation,
        waveform: Waveform,
        channel: ChannelStatistics,
        pilots: PilotLayout | FrameLayout,
        fit_to: Bem | None,
        impairments: Impairments | None = None,
    ) -> None:
        super().__init__()
        self.n_taps = check.integer("channel.n_taps", channel.n_taps, 1, waveform.n)
        check.same_length(waveform.n, pilots=pilots)
        self.constellation = constellation
        self.waveform = waveform
        self.pilots = pilots
        self.fit_to, self.impairments = fit_to, impairments
        self.layouts, self.scored = pilots.layouts, pilots.scored
        self.samples = len(self.layouts) * waveform.span
        check.same_length(self.samples, fit_to=fit_to)
        self.fading = Fading(channel, len(self.layouts) * waveform.period)
        self.fir = TimeVaryingFir()
        # The block before matters if it leaks in, or if its guard is what makes this one cyclic.
        self._leads = not waveform.absorbs(self.n_taps) or waveform.span > waveform.n
        self._leads |= impairments is not None and impairments.timing_offset != 0
        self._late = 0
        if not waveform.absorbs(self.n_taps):
            needed = self.n_taps - 1
            if _shifts_cyclically(waveform):
                start = channel.window_start(waveform.cp - waveform.rolloff)
                self._late = min(start, waveform.span // waveform.segments)
                needed = _path_span(channel)
            if needed > waveform.cp - waveform.rolloff:
                message = (
                    f"the guard, cp={waveform.cp}, is shorter than the channel: blocks interfere, "
                    f"and no receiver allows for it. cp={needed + waveform.rolloff} covers it."
                )
                warnings.warn(message, SetupWarning, stacklevel=3)

    def forward(self, n_blocks: int, generator: torch.Generator) -> Transmission:
        """Draw trials. Channel and noise come first, so that they do not depend on the pilots."""
        n_blocks, waveform = check.integer("n_blocks", n_blocks, 1), self.waveform
        batch = (n_blocks,) if self.n_rx == 1 else (n_blocks, self.n_rx)
        taps = self.fading(batch, generator).flatten(0, -3)
        noise = complex_normal((*batch, self.samples), generator, self.dtype, self.device)
        if self.fit_to is not None:
            fitted = self.fit_to(self.fit_to.fit(self._kept(taps.mT).mT)).mT
            taps = taps.clone()  # the fit's gradient needs the drawn ones
            self._blocks(taps.mT).copy_(fitted.unflatten(-1, (len(self.layouts), -1)))
        bits, data, blocks = zip(
            *(self._send(x, n_blocks, generator) for x in self.layouts), strict=True
        )
        before = [self._send(self.layouts[-1], n_blocks, generator)[2]] if self._leads else []
        after = [self._send(self.layouts[0], n_blocks, generator)[2]] if self._late else []
        sent = _joined([block[:, None] for block in (*before, *blocks, *after)], 1)
        stream = waveform.serialize(sent)
        start = len(before) * waveform.period
        if self.impairments is not None:
            stream = self.impairments.delay(self.impairments.amplify(stream))
        stream = stream if self.n_rx == 1 else stream.repeat_interleave(self.n_rx, 0)
        own = stream[:, start : start + taps.shape[1]]
        arriving = self.fir(own, taps, stream[:, :start] if before else None)
        signal = self._kept(self._retimed(arriving, stream, taps) if self._late else arriving)
        if self.impairments is not None:
            times = self._kept(torch.arange(taps.shape[1], device=self.device))
            rotation = self.impairments.rotation((n_blocks,), times, generator)
            signal = signal.unflatten(0, (n_blocks, -1)) * rotation[..., None, :]
        scored = (_joined([parts[index] for index in self.scored], -1) for parts in (bits, data))
        kept = self._kept(taps.mT).mT.unflatten(0, batch)
        return Transmission(next(scored), next(scored), kept, signal.reshape(noise.shape), noise)

    def _retimed(self, arriving: Tensor, stream: Tensor, taps: Tensor) -> Tensor:
        """`arriving`, with the first samples of each window taken a window's length later."""
        length = self.waveform.span // self.waveform.segments
        kept = self._kept(torch.arange(taps.shape[1], device=self.device))
        dropped = kept.reshape(-1, length)[:, : self._late].flatten()
        lags = torch.arange(self.n_taps, device=self.device)
        sources = (self.waveform.period + length + dropped)[:, None] - lags
        return arriving.index_copy(-1, dropped, (taps[:, dropped] * stream[:, sources]).sum(-1))

    def _send(
        self, layout: PilotLayout, n_blocks: int, generator: torch.Generator
    ) -> tuple[Tensor, Tensor, Tensor]:
        shape = (n_blocks, layout.n_data * self.constellation.bits_per_symbol)
        bits = random_bits(shape, generator, self.device)
        data = self.constellation(bits)
        return bits, data, self.waveform(layout(data))

    def _blocks(self, stream: Tensor) -> Tensor:
        return self.waveform.remove_guard(stream.unflatten(-1, (len(self.layouts), -1)))

    def _kept(self, stream: Tensor) -> Tensor:
        return self._blocks(stream).flatten(-2)


def _shifts_cyclically(waveform: Waveform) -> bool:
    """Whether a later window is a cyclic shift. Overlap-add and a chirped prefix spoil that."""
    return waveform.size == waveform.span and (waveform.circulant or not isinstance(waveform, Afdm))


def _path_span(channel: ChannelStatistics) -> int:
    """The samples from the first path to the last, without the tails of their pulses."""
    paths, delays = channel.by_path()
    present = delays[squared_magnitude(paths.tap_factor).sum(-1) > 1e-20]
    return math.ceil(float(present.max() - present.min()) - 1e-9)


def _joined(parts: list[Tensor], dim: int) -> Tensor:
    return parts[0] if len(parts) == 1 else torch.cat(parts, dim)
