"""The classical OFDM equalizer."""

import torch
from torch import Tensor

from phytorch.equalization.base import Equalized, Equalizer
from phytorch.linalg import BandMatrix, squared_magnitude
from phytorch.waveform import PilotLayout, Waveform
from phytorch.waveform.ofdm import require_ofdm


class OneTapEqualizer(Equalizer):
    """``ŝ_k = H_k* y_k / (|H_k|² + σ² + ICI)``, with ``H`` the response of the time-averaged taps.

    It does nothing against inter-carrier interference (ICI), but counts the block's mean ICI power
    as noise, so that its error variance stays honest on a fast channel.
    """

    def __init__(self, waveform: Waveform, pilots: PilotLayout | None = None) -> None:
        require_ofdm(waveform, self)
        super().__init__(waveform, pilots)

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        mean = channel.diagonals.mean(-1)
        varying = torch.view_as_real(channel.diagonals - mean[..., None]).square().sum((-3, -2, -1))
        noise = noise_var + varying[..., None] * (self.pilots.n_data / self.n**2)
        response = self.pilots.extract(torch.fft.fft(mean, self.n))
        total = (squared_magnitude(response) + noise).clamp_min(torch.finfo(noise.dtype).tiny)
        symbols = response.conj() * self.pilots.extract(self.waveform.from_time(received)) / total
        return Equalized(symbols, noise / total if variance else None)
