"""OFDM with a cyclic prefix."""

import torch
from torch import Tensor

from phytorch.waveform.base import Waveform


class Ofdm(Waveform):
    """CP-OFDM: `A` is the unitary inverse DFT (Tang 2007, section 2.3.1).

    Tones are in FFT order: tone 0 is DC and the band edge lies at `n/2`. Null tones and pilots
    are placed by a `PilotLayout`.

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
