"""OFDM with a cyclic prefix."""

import torch
from torch import Tensor

from phytorch.waveform.base import Waveform


class Ofdm(Waveform):
    r"""Orthogonal frequency division multiplexing (OFDM) with a cyclic prefix.

    $$x[t] = \frac{1}{\sqrt{n}} \sum_k s[k]\, e^{j 2 \pi k t / n}$$

    $s[k]$ is the symbol on subcarrier $k$, and $x[t]$ are the samples (Tang 2007, section 2.3.1).
    Subcarriers are in FFT order: subcarrier 0 lies on the carrier, and the band edge at `n / 2`. A
    `PilotLayout` places pilots and null subcarriers.

    Args:
        n: The number of subcarriers, which is the FFT size.
        cp: The length of the cyclic prefix, in samples. `n_taps − 1` covers a channel.
        rolloff: The length of the raised-cosine ramps, in samples; see `Waveform`.

    Examples:
        >>> ofdm = Ofdm(n=8, cp=2)
        >>> symbols = torch.arange(8.0) + 0j
        >>> ofdm(symbols).shape, torch.allclose(ofdm.demodulate(ofdm(symbols)), symbols, atol=1e-6)
        (torch.Size([10]), True)
    """

    domain = "frequency"

    def to_time(self, symbols: Tensor) -> Tensor:
        return torch.fft.ifft(symbols, norm="ortho")

    def from_time(self, samples: Tensor) -> Tensor:
        return torch.fft.fft(samples, norm="ortho")

    def to_tones(self, symbols: Tensor) -> Tensor:
        return symbols

    def from_tones(self, tones: Tensor) -> Tensor:
        return tones
