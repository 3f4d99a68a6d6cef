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
    r"""Approaches the minimum mean square error estimate by Gauss-Seidel sweeps, with no inverse.

    $$(F^H D F + \sigma^2 C^{-1}) \hat{h} = F^H D r$$

    This is the system of `CombMmseEstimator`, whose symbols it shares, but $C$ is only the diagonal
    of the prior (Ancora 2010, eq. 2.52). Each symbol with pilots starts from the last estimate, and
    holds its own until the next. The higher the SNR, the more slowly the sweeps converge.

    Args:
        grid: The resource grid with its pilots, as from `lte_grid` or `comb_grid`.
        channel: The true statistics. They give the number of taps, and the channel on which
            `errors` is evaluated.
        sweeps: How many sweeps are made in each symbol with pilots.
        first_sweeps: How many are made in the first one, which starts from zero. None takes
            `sweeps`.
        prior: The tap covariance to assume: a `ChannelStatistics`, a matrix `[n_taps, n_taps]`, or
            the taps' powers `[n_taps]`, as from `uniform_prior`. None takes that of `channel`.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`. On
            the CPU, a signal that is far from it gives a `SetupWarning`.
        timing_uncertainty: By how many samples all paths may arrive earlier or later than the prior
            has them. None means 0.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import lte_grid
        >>> grid, channel = lte_grid(128), make_channel(n_taps=4)
        >>> few, many = (GaussSeidelEstimator(grid, channel, sweeps) for sweeps in (1, 20))
        >>> [round(estimator.errors(0.01).nmse.item(), 3) for estimator in (few, many)]
        [0.045, 0.003]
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
    r"""A Kalman filter that tracks the taps from one symbol with pilots to the next.

    $$h_t = \lambda h_{t-1} + u_t, \qquad r_t = F h_t + v_t$$

    The innovation $u_t$ of the taps $h_t$ has the covariance $(1 - |\lambda|^2) C$, where $C$ is
    the prior. The second equation is that of `CombModel`. This is Ancora 2010, eq. 2.62, corrected.
    Each estimate is held until the next symbol with pilots.

    Args:
        grid: The resource grid with its pilots, as from `lte_grid` or `comb_grid`.
        channel: The true statistics. They give the number of taps, and the channel on which
            `errors` is evaluated.
        prior: The tap covariance to assume: a `ChannelStatistics`, a matrix `[n_taps, n_taps]`, or
            the taps' powers `[n_taps]`, as from `uniform_prior`. None takes that of `channel`.
        correlation: $\lambda$, from -1 to 1. None takes the channel's own correlation between the
            two symbols. A Jakes channel drifts steadily, so the filter then lags, and a lower value
            does better.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`. On
            the CPU, a signal that is far from it gives a `SetupWarning`.
        timing_uncertainty: By how many samples all paths may arrive earlier or later than the prior
            has them. None means 0.

    Examples:
        On a static channel, the error falls with each of the four symbols that have pilots:

        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import lte_grid
        >>> errors = KalmanEstimator(lte_grid(128), make_channel(n_taps=4)).errors(0.1)
        >>> errors.error[[0, 4, 7, 11]].mean(-1).round(decimals=3).tolist()
        [0.03, 0.016, 0.011, 0.008]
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
            correlation = time[comb.symbol] @ time[combs[index - 1].symbol].conj()
            correlation = correlation if self.correlation is None else eye[0, 0] * self.correlation
            covariance = prior + squared_magnitude(correlation) * (covariance - prior)
            cross, noise_vars = comb.matrix @ covariance, noise_var / comb.energies
            innovation = floored_cholesky(cross @ comb.matrix.mH + torch.diag(noise_vars))
            gain = torch.cholesky_solve(cross, innovation).mH
            rest = eye - gain @ comb.matrix
            covariance = rest @ covariance @ rest.mH + gain * noise_vars @ gain.mH  # Joseph's form
            yield correlation * rest if index else None, gain


def _repeated(memory: Tensor, gain: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """The step that does the same as `count` of these."""
    if count == 1:
        return memory, gain
    half, fed = _repeated(memory, gain, count // 2)
    both, fed = half @ half, half @ fed + fed
    return (memory @ both, memory @ fed + gain) if count % 2 else (both, fed)
