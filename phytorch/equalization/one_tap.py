"""The classical OFDM equalizer."""

import torch
from torch import Tensor

from phytorch.equalization._variances.filters import from_parts
from phytorch.equalization._variances.ici import IciBand
from phytorch.equalization._variances.inverse import SHORT_BLOCK, VARIANCE_CHUNK
from phytorch.equalization.base import Equalized
from phytorch.equalization.tones import ToneEqualizer, dft, idft
from phytorch.linalg import BandMatrix, squared_magnitude


class OneTapEqualizer(ToneEqualizer):
    r"""The classical OFDM equalizer, with one coefficient for each subcarrier.

    $$\hat{s}_k = \frac{H_k^* \, y_k}{|H_k|^2 + \sigma^2 + P_\mathrm{ICI}}$$

    $y_k$ is the received subcarrier $k$, $H_k$ the frequency response of the taps' mean over the
    block, and $\sigma^2$ the noise variance. The equalizer does nothing against inter-carrier
    interference (ICI), but counts its mean power $P_\mathrm{ICI}$ in the block as noise. So it is
    the best linear equalizer on a static channel, and has an error floor on a fast one. Where there
    are pilots or null subcarriers, each error variance holds the ICI of that subcarrier's own
    neighbours.

    Args:
        waveform: The map from symbols to samples, with one guard for the whole block.
        pilots: Where the pilots, null subcarriers and data lie. By default all symbols are data.

    Examples:
        >>> import torch
        >>> from phytorch.waveform import Ofdm
        >>> ofdm, symbols = Ofdm(8), torch.tensor([1, -1, -1, 1, 1, 1, -1, 1]) + 0j
        >>> taps = torch.linspace(0.5, 1.5, 8)[:, None]  # one tap, which grows during the block
        >>> received = taps[:, 0] * ofdm(symbols)
        >>> for noise_var in (1e-2, 1e-4):  # less noise does not help
        ...     equalized = OneTapEqualizer(ofdm)(received, taps, noise_var, variance=True)
        ...     print(f"{equalized.error_var.mean():.2f}")
        0.10
        0.10
    """

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        if self._subcarriers_are_independent or not variance:
            return super().solve(received, channel, noise_var, variance)
        weights, gain = self._filter(channel, noise_var)
        estimate = weights * dft(received)
        if self.n > SHORT_BLOCK:
            return self._with_probed_errors(
                Equalized(estimate), channel, noise_var, lambda y: weights[:, None] * dft(y)
            )

        def adjoint(units: Tensor) -> tuple[Tensor, Tensor]:
            return idft(weights.conj()[:, None] * units), gain @ squared_magnitude(units).mT

        return self._with_exact_errors(estimate, channel, noise_var, adjoint)

    def solve_tones(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        if not variance or self.pilots.n_data == self.n:
            return scalar_wiener(dft(received), *self._model(channel, noise_var), variance)
        weights, gain = self._filter(channel, noise_var)
        ici = IciBand(channel, 2).interference(self.tone_mask.to(gain.dtype))
        disturbance_var = squared_magnitude(weights) * (noise_var + ici)
        return from_parts(weights * dft(received), gain, disturbance_var)

    def workspace(self, n_taps: int, variance: bool) -> int:
        vectors = 0 if self._subcarriers_are_independent else variance * 4 * VARIANCE_CHUNK
        return super().workspace(n_taps, variance) + vectors * self.n

    def _model(self, channel: BandMatrix, noise_var: Tensor) -> tuple[Tensor, Tensor]:
        """The mean taps' frequency response, and the noise variance plus the mean ICI power."""
        mean = channel.diagonals.mean(-1)
        varying = torch.view_as_real(channel.diagonals - mean[..., None]).square().sum((-3, -2, -1))
        ici = varying[..., None] * (self.pilots.n_data / self.n**2)
        return torch.fft.fft(mean, self.n), noise_var + ici

    def _filter(self, channel: BandMatrix, noise_var: Tensor) -> tuple[Tensor, Tensor]:
        """Each subcarrier's coefficient and gain."""
        response, total_var = self._model(channel, noise_var)
        weights = scalar_wiener(total_var.new_ones(()), response, total_var, False).symbols
        return weights, (weights * response).real


def scalar_wiener(tones: Tensor, response: Tensor, noise: Tensor, variance: bool) -> Equalized:
    """The LMMSE estimate of `s` in `tones = response · s + w`, with `noise` the variance of `w`."""
    total = (squared_magnitude(response) + noise).clamp_min(torch.finfo(noise.dtype).tiny)
    return Equalized(response.conj() * tones / total, noise / total if variance else None)
