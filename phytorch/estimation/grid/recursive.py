"""Estimators that start each symbol from the estimate of the one before."""

from collections.abc import Iterator

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics
from phytorch.estimation.grid.combs import CombEstimator, CombModel, Step
from phytorch.estimation.grid.priors import Prior
from phytorch.linalg import squared_magnitude
from phytorch.linalg.hermitian import floored_cholesky, whiten
from phytorch.waveform import ResourceGrid


class GaussSeidelEstimator(CombEstimator):
    """Sweeps towards the solution of `(FᴴF + σ² C⁻¹) ĥ = Fᴴ raw` (Ancora 2010, eq. 2.52).

    `C` is the diagonal of the prior. The sweeps converge the more slowly the higher the SNR.

    Args:
        sweeps: at each symbol with pilots, from the last estimate.
        first_sweeps: at the first one, from zero; by default as many.
        prior: see `.priors`.

    The other arguments are those of `GridEstimator`.
    """

    causal = True
    _amplitudes: Tensor

    def __init__(
        self,
        grid: ResourceGrid,
        channel: ChannelStatistics,
        sweeps: int = 5,
        first_sweeps: int | None = None,
        prior: Prior = None,
        channel_power: float = 1.0,
        timing_uncertainty: float | None = None,
    ) -> None:
        super().__init__(grid, channel, channel_power, timing_uncertainty)
        self.sweeps = check.integer("sweeps", sweeps, 1)
        self.first_sweeps = check.integer("first_sweeps", first_sweeps or self.sweeps, 1)
        powers = squared_magnitude(self._assume(prior)).sum(-1)
        self._table("_amplitudes", powers.sqrt())

    def steps(self, combs: list[CombModel], noise_var: float | Tensor) -> Iterator[Step]:
        eye = torch.eye(self.n_taps, dtype=torch.complex128, device=self.device)
        for index, comb in enumerate(combs):
            # In units of each tap's amplitude the sweeps are the same, and a tap may have no power.
            scaled = comb.matrix * self._amplitudes
            weighted = scaled.mH * comb.energies
            lower = (weighted @ scaled + (noise_var + 1e-30) * eye).tril()
            sweep = self._amplitudes[:, None] * whiten(lower, weighted)
            # One sweep's action on the last estimate, without a division by an amplitude.
            above = (comb.matrix.mH * comb.energies @ comb.matrix).triu(1)
            decay = -self._amplitudes[:, None] * whiten(lower, self._amplitudes[:, None] * above)
            count = self.sweeps if index else self.first_sweeps
            memory, gain = _repeated(decay, sweep, count)
            yield memory if index else None, gain


class KalmanEstimator(CombEstimator):
    """Tracks taps that follow `h ← λ h + innovation` (Ancora 2010, eq. 2.62, corrected).

    Args:
        prior: the taps' covariance; see `.priors`. The source has `uniform_prior`.
        correlation: λ between two symbols with pilots; by default the channel's own. A Jakes
            channel drifts steadily, so the filter then lags, and a lower λ does better.

    The other arguments are those of `GridEstimator`.
    """

    causal = True
    _modes: Tensor

    def __init__(
        self,
        grid: ResourceGrid,
        channel: ChannelStatistics,
        prior: Prior = None,
        correlation: float | None = None,
        channel_power: float = 1.0,
        timing_uncertainty: float | None = None,
    ) -> None:
        super().__init__(grid, channel, channel_power, timing_uncertainty)
        self._table("_modes", self._assume(prior))
        self.correlation = (
            None if correlation is None else check.number("correlation", correlation, -1, 1)
        )

    def steps(self, combs: list[CombModel], noise_var: float | Tensor) -> Iterator[Step]:
        eye = torch.eye(self.n_taps, dtype=torch.complex128, device=self.device)
        prior, time = self._modes @ self._modes.mH, self._factors.time_factor()
        covariance = prior
        for index, comb in enumerate(combs):
            factor = time[comb.symbol] @ time[combs[index - 1].symbol].conj()
            factor = factor if self.correlation is None else eye[0, 0] * self.correlation
            covariance = prior + squared_magnitude(factor) * (covariance - prior)
            seen, noise = comb.matrix @ covariance, noise_var / comb.energies
            innovation = floored_cholesky(seen @ comb.matrix.mH + torch.diag(noise))
            gain = torch.cholesky_solve(seen, innovation).mH
            rest = eye - gain @ comb.matrix
            covariance = rest @ covariance @ rest.mH + gain * noise @ gain.mH  # Joseph's form
            yield factor * rest if index else None, gain


def _repeated(memory: Tensor, gain: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """The step that does the same as `count` of these."""
    if count == 1:
        return memory, gain
    half, fed = _repeated(memory, gain, count // 2)
    both, fed = half @ half, half @ fed + fed
    return (memory @ both, memory @ fed + gain) if count % 2 else (both, fed)
