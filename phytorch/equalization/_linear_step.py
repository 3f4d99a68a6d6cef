"""The linear half of expectation propagation."""

import torch
from torch import Tensor

from phytorch.equalization.base import inverse_entries
from phytorch.linalg import BandMatrix, solve_banded, solve_with_diagonal, squared_magnitude
from phytorch.waveform import Waveform

# The most that a sure symbol loads the diagonal with. More would cost its gain's digits.
_MOST_LOADING = 100.0


class LinearStep:
    """LMMSE estimates of one batch of blocks, for priors that change from pass to pass."""

    def __init__(
        self,
        waveform: Waveform,
        received: Tensor,
        channel: BandMatrix,
        noise: Tensor,
        band: int,
        exact_variances: bool,
    ) -> None:
        self.waveform, self.noise, self.exact_variances = waveform, noise, exact_variances
        gram, self.matched = channel.gram(), channel.rmatvec(received)
        on_tones = waveform.domain == "frequency" and not exact_variances
        self.tones = _ToneModel(channel, gram, band) if on_tones else None
        self.loaded = _Loadable(gram)

    def __call__(self, mean: Tensor | None, doubt: Tensor) -> tuple[Tensor, Tensor]:
        """Unbiased symbols and their variances, given means, and ``doubt`` on each sample."""
        waveform, rhs = self.waveform, self.matched
        loading = self.noise / doubt.maximum(self.noise / _MOST_LOADING)
        bands, each = self.loaded(loading), waveform.powers_from_time(loading)
        if mean is not None:
            rhs = torch.addcmul(rhs, waveform.to_time(mean), loading)
        if self.tones is not None:
            solution, left = solve_banded(bands, rhs[:, None])[:, 0], self.tones.left(each)
        elif self.exact_variances:
            solution = solve_banded(bands, rhs[:, None], segments=waveform.segments)[:, 0]
            left = each * inverse_entries(
                waveform, bands, torch.arange(waveform.n, device=rhs.device)
            )
        else:
            solution, diagonal = solve_with_diagonal(bands, rhs, waveform.segments)
            left = each * waveform.powers_from_time(diagonal)
        boost, symbols = 1 / (1 - left).clamp_min(1e-6), waveform.from_time(solution)
        symbols = symbols * boost if mean is None else torch.addcmul(mean, symbols - mean, boost)
        return symbols, (self.noise / each * left * boost).expand(symbols.shape)


class _ToneModel:
    """``HᴴH`` among the tones: that of the central diagonals, with each tone's true power."""

    def __init__(self, channel: BandMatrix, gram: Tensor, band: int) -> None:
        reach = min(band, gram.shape[-1] - 1) // 2
        columns = channel.fourier_diagonals(-reach, reach)
        rows = [column.roll(d, -1) for d, column in enumerate(columns.unbind(-2), -reach)]
        self._loaded = _Loadable(BandMatrix(torch.stack(rows, -2), -reach).gram())
        means = gram.mean(-1)
        power = 2 * torch.fft.fft(means, gram.shape[-1]).real - means[:, :1].real
        self.missed = (power - squared_magnitude(columns).sum(-2)).clamp_min(0)

    def left(self, loading: Tensor) -> Tensor:
        """The share of its prior variance that each tone keeps."""
        bands = self._loaded(self.missed + loading)
        return loading * solve_with_diagonal(bands, bands[:, 0])[1]


class _Loadable:
    """A Hermitian band to which each pass adds another diagonal."""

    def __init__(self, bands: Tensor) -> None:
        self._bands, self._main = bands, bands[:, 0].real.clone()

    def __call__(self, loading: Tensor) -> Tensor:
        recorded = self._bands.requires_grad or loading.requires_grad
        bands = self._bands.clone() if recorded else self._bands
        bands[:, 0] = self._main + loading
        return bands
