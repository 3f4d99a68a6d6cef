"""What all bursts share: the preamble, and the search for it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude
from phytorch.sync import Samples, find_signal, resample
from phytorch.sync.resampling import read

_BINS = 256  # occupied subcarriers in each of the four pieces of a preamble
_NARROWEST = 0.25  # of the sample rate: a narrower preamble would be long, and slow to find
_SILENCE = 512  # samples on which the noise and the radio's DC are measured


@dataclass(frozen=True)
class Arrival:
    """A burst that was found in a recording and decoded.

    Attributes:
        bits: The message, `[*message_shape]`, uint8.
        crc_ok: Whether the cyclic redundancy check holds, for all users. None for a code without
            one.
        start: The burst's first sample in the recording as the receiver timed it, with a fraction.
        offset_hz: The frequency offset that was taken out.
        snr_db: The signal's mean power over that of the silence, in dB. None without a preamble.
    """

    bits: Tensor
    crc_ok: bool | None
    start: float
    offset_hz: float
    snr_db: float | None


class Burst(ABC):
    """A signal that is framed for a radio: a preamble, silence, the signal, and silence again.

    The receiver finds the start and the frequency offset from the preamble, and measures the noise
    and the radio's DC offset in the first silence. Use `SlotBurst` or `FrameBurst`, which add the
    transmitter and the receiver of the signal itself.

    Args:
        rate_hz: The sample rate of the signal.
        size: The number of samples in the signal.
        band: The lowest and the highest frequency of the signal, in cycles per sample. The preamble
            is centred on that band.
        tap_weights: How well the receiver can use a path at each delay, `[n_taps]`. A burst is
            timed so that its paths have the most weight.

    Attributes:
        message_shape: The shape of the bits in one burst.
        n_samples: The length of the whole burst.
    """

    message_shape: tuple[int, ...]

    def __init__(
        self, rate_hz: float, size: int, band: tuple[float, float], tap_weights: Tensor
    ) -> None:
        self.rate_hz, self._size = check.positive("rate_hz", rate_hz), size
        self._tap_weights, reach = tap_weights, len(tap_weights)
        self._length = math.ceil(_BINS / max(band[1] - band[0], _NARROWEST))
        generator = torch.Generator().manual_seed(0)
        spectra = torch.zeros(2, self._length, dtype=torch.complex64)
        bins = (
            torch.arange(_BINS) + round(sum(band) / 2 * self._length) - _BINS // 2
        ) % self._length
        spectra[:, bins] = torch.exp(2j * torch.pi * torch.rand(2, _BINS, generator=generator))
        pieces = torch.fft.ifft(spectra, norm="forward").repeat_interleave(2, 0) / _BINS**0.5
        self._pieces = [k * self._length for k in range(4)]
        quiet = pieces.numel() + 2 * reach + 32
        self._silence: slice | None = slice(quiet, quiet + _SILENCE)
        self._lead = quiet + _SILENCE + 2 * reach + 32
        self.n_samples = self._lead + size + 2 * reach + 32
        self._known = pad(pieces.view(1, -1), (0, self.n_samples - pieces.numel()))

    @abstractmethod
    def _signal(self, messages: Tensor) -> Tensor:
        """The samples `[bursts, tx, size]` of these messages, without a preamble."""

    @abstractmethod
    def _decode(self, samples: Tensor, noise_var: float | None) -> tuple[Tensor, bool | None]:
        """The message and its check, from samples `[rx, size]` whose signal has unit power."""

    def send(self, messages: Tensor) -> Tensor:
        """Build the samples of bursts that follow each other.

        Args:
            messages: The bits of each burst, `[bursts, *message_shape]`.

        Returns:
            The complex samples of each transmit antenna, `[tx, bursts * n_samples]`.
        """
        if messages.shape[1:] != self.message_shape or not len(messages):
            remedy = f"give [bursts, {', '.join(map(str, self.message_shape))}]"
            raise ParameterError("messages.shape", list(messages.shape), remedy)
        signal = self._signal(messages.to(torch.uint8)).detach()
        bursts = pad(signal, (self._lead, self.n_samples - self._lead - self._size))
        if self._silence is not None:
            level = squared_magnitude(signal).mean().sqrt()
            for antenna in range(bursts.shape[1]):  # a shift apart, lest they form a beam
                pieces = self._known[0, : 4 * self._length].view(4, -1).roll(antenna, -1)
                bursts[:, antenna, : pieces.numel()] = level * pieces.flatten().to(signal)
        return bursts.transpose(0, 1).flatten(1)

    def receive(
        self, samples: Samples, rate_hz: float | None = None, max_offset_hz: float = 100e3
    ) -> Iterator[Arrival]:
        """Find and decode each whole burst, whatever its start, frequency offset and gain.

        Args:
            samples: What the antennas received, `[rx, t]`, as a tensor or a `Recording`.
            rate_hz: The rate of those samples. None takes a recording's own, or else the burst's.
            max_offset_hz: The largest frequency offset to look for.

        Yields:
            An `Arrival` for each burst. One that the recording cuts off is left out.
        """
        rate = getattr(samples, "rate_hz", self.rate_hz) if rate_hz is None else rate_hz
        step = check.positive("rate_hz", rate) / self.rate_hz
        most = min(check.number("max_offset_hz", max_offset_hz, 0) / self.rate_hz, 0.5)
        search = self._known, self._pieces, self._length, most, self._tap_weights, step
        slack = (len(self._tap_weights) + 1) * step
        for start, offset in find_signal(samples, *search):
            stop = start + (self._lead + self._size) * step
            if start < -slack or stop > samples.shape[-1] + slack:
                continue
            low = math.floor(start) - 128
            raw = read(
                samples, low, math.ceil(stop + 128 * max(step, 1)), remove_dc=self._silence is None
            )
            raw = raw / raw.abs().max()
            if (silence := self._silence) is not None:
                ends = (round(start - low + step * x) for x in (silence.start, silence.stop))
                raw = raw - raw[:, slice(*ends)].mean(-1, keepdim=True)
            burst = resample(raw, start - low, self._lead + self._size, step, offset)
            power = float(squared_magnitude(burst[:, self._lead :]).mean())
            noise_var = snr_db = None
            if silence is not None:
                noise_var = float(squared_magnitude(burst[:, silence]).mean())
                power = max(power - noise_var, 0.01 * noise_var, 1e-20)
                noise_var = max(noise_var / power, 1e-10)
                snr_db = -10 * math.log10(noise_var)
            with torch.no_grad():
                bits, crc_ok = self._decode(burst[:, self._lead :] / power**0.5, noise_var)
            yield Arrival(bits, crc_ok, start, offset * rate, snr_db)
