"""The classical OFDM equalizer."""

import torch
from torch import Tensor

from phytorch.equalization.base import Equalized
from phytorch.equalization.tones import ToneEqualizer, dft
from phytorch.linalg import BandMatrix, squared_magnitude


class OneTapEqualizer(ToneEqualizer):
    """``ŝ_k = H_k* y_k / (|H_k|² + σ² + ICI)``, with ``H`` the response of the time-averaged taps.

    It does nothing against inter-carrier interference (ICI), but counts the block's mean ICI power
    as noise, so that its error variance stays honest on a fast channel.
    """

    def solve_tones(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        mean = channel.diagonals.mean(-1)
        varying = torch.view_as_real(channel.diagonals - mean[..., None]).square().sum((-3, -2, -1))
        noise = noise_var + varying[..., None] * (self.pilots.n_data / self.n**2)
        return scalar_wiener(dft(received), torch.fft.fft(mean, self.n), noise, variance)


def scalar_wiener(tones: Tensor, response: Tensor, noise: Tensor, variance: bool) -> Equalized:
    """The LMMSE estimate of ``s`` from ``tones = response · s + noise``, entry by entry."""
    total = (squared_magnitude(response) + noise).clamp_min(torch.finfo(noise.dtype).tiny)
    return Equalized(response.conj() * tones / total, noise / total if variance else None)
