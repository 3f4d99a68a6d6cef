"""The classical OFDM equalizer."""

import torch
from torch import Tensor

from phytorch.equalization._filter_errors import from_parts
from phytorch.equalization._tone_band import ToneBand
from phytorch.equalization.base import SHORT_BLOCK, VARIANCE_CHUNK, Equalized
from phytorch.equalization.tones import ToneEqualizer, dft, idft
from phytorch.linalg import BandMatrix, squared_magnitude


class OneTapEqualizer(ToneEqualizer):
    """`ŝ_k = H_k* y_k / (|H_k|² + σ² + ICI)`, with `H` the response of the time-averaged taps.

    It does nothing against inter-carrier interference (ICI), but counts the block's mean ICI power
    as noise. Among pilots or null tones, a tone's error variance has the ICI of its own neighbours.
    """

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        if self._tones_are_independent or not variance:
            return super().solve(received, channel, noise_var, variance)
        weights, gain = self._filter(channel, noise_var)
        tones, shares = weights * dft(received), weights.conj()[:, None]
        if self.n > SHORT_BLOCK:
            return self._probed(
                Equalized(tones), channel, noise_var, lambda y: weights[:, None] * dft(y)
            )

        def adjoint(units: Tensor) -> tuple[Tensor, Tensor]:
            return idft(shares * units), gain @ squared_magnitude(units).mT

        return self._followed(tones, channel, noise_var, adjoint)

    def solve_tones(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        if not variance or self.pilots.n_data == self.n:
            return scalar_wiener(dft(received), *self._model(channel, noise_var), variance)
        weights, gain = self._filter(channel, noise_var)
        noise = noise_var + ToneBand(channel, 2).interference(self.tone_mask.to(gain.dtype))
        return from_parts(weights * dft(received), gain, squared_magnitude(weights) * noise)

    def workspace(self, n_taps: int, variance: bool) -> int:
        vectors = 0 if self._tones_are_independent else variance * 4 * VARIANCE_CHUNK
        return super().workspace(n_taps, variance) + vectors * self.n

    def _model(self, channel: BandMatrix, noise_var: Tensor) -> tuple[Tensor, Tensor]:
        """The response, and the noise with the mean ICI."""
        mean = channel.diagonals.mean(-1)
        varying = torch.view_as_real(channel.diagonals - mean[..., None]).square().sum((-3, -2, -1))
        noise = noise_var + varying[..., None] * (self.pilots.n_data / self.n**2)
        return torch.fft.fft(mean, self.n), noise

    def _filter(self, channel: BandMatrix, noise_var: Tensor) -> tuple[Tensor, Tensor]:
        """Each tone's weight and gain."""
        response, noise = self._model(channel, noise_var)
        weights = scalar_wiener(noise.new_ones(()), response, noise, False).symbols
        return weights, (weights * response).real


def scalar_wiener(tones: Tensor, response: Tensor, noise: Tensor, variance: bool) -> Equalized:
    """The LMMSE estimate of `s` from `tones = response · s + noise`, entry by entry."""
    total = (squared_magnitude(response) + noise).clamp_min(torch.finfo(noise.dtype).tiny)
    return Equalized(response.conj() * tones / total, noise / total if variance else None)
