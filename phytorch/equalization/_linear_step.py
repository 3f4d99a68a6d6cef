"""The linear half of expectation propagation, on the band that a channel has in time."""

import torch
from torch import Tensor

from phytorch.equalization._propagate import Soft, Step
from phytorch.equalization.base import factored_entries
from phytorch.linalg import BandMatrix, solve_with_diagonal
from phytorch.linalg.factored import FactoredCyclicBand
from phytorch.waveform import Waveform

# The most that a sure symbol loads the diagonal with. More would cost its gain's digits.
MOST_LOADING = 100.0


class LinearStep(Step):
    """LMMSE estimates of one batch of blocks, for priors that change from pass to pass."""

    def __init__(
        self,
        waveform: Waveform,
        received: Tensor,
        channel: BandMatrix,
        noise: Tensor,
        exact_variances: bool,
    ) -> None:
        self.waveform, self.noise, self.exact_variances = waveform, noise, exact_variances
        self.local, self.matched = waveform.domain == "time", channel.rmatvec(received)
        self._bands = channel.gram()
        self._main = self._bands[:, 0].real.clone()

    def pool(self, powers: Tensor) -> Tensor:
        return self.waveform.powers_to_time(powers)

    def unpool(self, powers: Tensor) -> Tensor:
        return self.waveform.powers_from_time(powers)

    def __call__(self, mean: Tensor | None, doubt: Tensor) -> Soft:
        waveform, rhs = self.waveform, self.matched
        loading = self.noise / doubt.maximum(self.noise / MOST_LOADING)
        recorded = self._bands.requires_grad or loading.requires_grad
        bands = self._bands.clone() if recorded else self._bands
        bands[:, 0] = self._main + loading
        if mean is not None:
            rhs = torch.addcmul(rhs, waveform.to_time(mean), loading)
        if self.exact_variances:
            band = FactoredCyclicBand(bands, waveform.segments)
            solution = band.solve(rhs)
            diagonal = factored_entries(waveform, band, torch.arange(waveform.n, device=rhs.device))
        else:
            solution, diagonal = solve_with_diagonal(bands, rhs, waveform.segments)
            diagonal = self.unpool(diagonal)
        boost = 1 / (1 - self.unpool(loading) * diagonal).clamp_min(1e-6)
        symbols = waveform.from_time(solution)
        symbols = symbols * boost if mean is None else torch.addcmul(mean, symbols - mean, boost)
        return symbols, (self.noise * diagonal * boost).expand(symbols.shape)
