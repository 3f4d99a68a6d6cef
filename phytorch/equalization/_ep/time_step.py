"""The linear step of expectation propagation, on the band that the channel has in time."""

import torch
from torch import Tensor

from phytorch.equalization._ep.loop import Gaussian, LinearStep
from phytorch.equalization._variances.inverse import symbol_diagonal
from phytorch.linalg import BandMatrix, solve_with_diagonal
from phytorch.linalg._factored import FactoredCyclicBand
from phytorch.waveform import Waveform

# The largest diagonal loading of a symbol that is certain. With more, its gain would lose digits.
MOST_LOADING = 100.0


class TimeStep(LinearStep):
    """Solves `(HᴴH + loading) x = Hᴴy + loading · A prior_mean` for the samples' posterior mean.

    The diagonal `loading` is `noise_var / prior_var`. `HᴴH` and `Hᴴy` are computed only once.
    """

    def __init__(
        self,
        waveform: Waveform,
        received: Tensor,
        channel: BandMatrix,
        noise_var: Tensor,
        exact_variances: bool,
    ) -> None:
        self.waveform, self.noise_var, self.exact_variances = waveform, noise_var, exact_variances
        self.errors_stay_local = waveform.domain == "time"
        self.matched, self._bands = channel.rmatvec(received), channel.gram()
        self._main = self._bands[:, 0].real.clone()

    def pool(self, powers: Tensor) -> Tensor:
        return self.waveform.powers_to_time(powers)

    def unpool(self, powers: Tensor) -> Tensor:
        return self.waveform.powers_from_time(powers)

    def __call__(self, prior_mean: Tensor | None, prior_var: Tensor) -> Gaussian:
        waveform, rhs = self.waveform, self.matched
        loading = self.noise_var / prior_var.maximum(self.noise_var / MOST_LOADING)
        recorded = self._bands.requires_grad or loading.requires_grad
        bands = self._bands.clone() if recorded else self._bands
        bands[:, 0] = self._main + loading
        if prior_mean is not None:
            rhs = torch.addcmul(rhs, waveform.to_time(prior_mean), loading)
        if self.exact_variances:
            band = FactoredCyclicBand(bands, waveform.segments)
            solution = band.solve(rhs)
            diagonal = symbol_diagonal(waveform, band, torch.arange(waveform.n, device=rhs.device))
        else:
            solution, diagonal = solve_with_diagonal(bands, rhs, waveform.segments)
            diagonal = self.unpool(diagonal)
        lmmse_mean, lmmse_var = waveform.from_time(solution), self.noise_var * diagonal
        inverse_gain = 1 / (1 - self.unpool(loading) * diagonal).clamp_min(1e-6)
        if prior_mean is None:
            mean = lmmse_mean * inverse_gain
        else:
            mean = torch.addcmul(prior_mean, lmmse_mean - prior_mean, inverse_gain)
        return Gaussian(mean, (lmmse_var * inverse_gain).expand(mean.shape))
