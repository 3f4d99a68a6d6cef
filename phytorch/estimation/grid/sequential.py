"""Estimators that take the pilots of a symbol one by one (Şenol 2006, section 3.2).

Their gains do not depend on what is received, so each recursion is run once, on a matrix.
"""

from abc import abstractmethod
from collections.abc import Iterator

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics
from phytorch.estimation.grid.combs import CombEstimator, CombModel
from phytorch.estimation.grid.priors import Prior
from phytorch.linalg import squared_magnitude
from phytorch.waveform import ResourceGrid


class _PilotByPilot(CombEstimator):
    """The recursion `ĥ ← ĥ + κ_m (r_m − F_m ĥ)` over the pilots `m`, from `ĥ = 0`."""

    def __init__(
        self,
        grid: ResourceGrid,
        channel: ChannelStatistics,
        iterations: int | None,
        channel_power: float = 1.0,
        timing_uncertainty: float | None = None,
    ) -> None:
        super().__init__(grid, channel, channel_power, timing_uncertainty)
        self.iterations = None if iterations is None else check.integer("iterations", iterations)

    @abstractmethod
    def _gains(self, comb: CombModel, noise_var: float | Tensor) -> Iterator[Tensor]:
        """The gain vector `κ_m` of each pilot in turn."""

    def filter(self, comb: CombModel, noise_var: float | Tensor) -> Tensor:
        units = torch.eye(len(comb.matrix), dtype=comb.matrix.dtype, device=self.device)
        result, rows = torch.zeros_like(comb.matrix.mT), comb.matrix[: self.iterations]
        for row, unit, gain in zip(rows, units, self._gains(comb, noise_var), strict=False):
            result = result + gain[:, None] * (unit - row @ result)
        return result


class SequentialEstimator(_PilotByPilot):
    r"""The minimum mean square error estimator, updated pilot by pilot with no matrix inverse.

    $$\hat{h} \leftarrow \hat{h} + \kappa_m (r_m - F_m \hat{h}), \qquad
    \kappa_m = \frac{M F_m^H}{F_m M F_m^H + \sigma_m^2}$$

    $r_m$ is the least-squares estimate at pilot $m$, $\sigma_m^2$ its noise variance, and $F_m$ its
    row of the DFT. $M$ is the covariance of the error so far, which starts as the prior. After all
    pilots of a symbol, the estimate is that of `CombMmseEstimator`.

    The update of $M$ in Şenol 2006, eq. 3.41, can lose positive definiteness and diverge. Here a
    square root of $M$ is updated, which cannot.

    Args:
        grid: The resource grid with its pilots, as from `lte_grid` or `comb_grid`.
        channel: The true statistics. They give the number of taps, and the channel on which
            `errors` is evaluated.
        prior: The tap covariance to assume: a `ChannelStatistics`, a matrix `[n_taps, n_taps]`, or
            the taps' powers `[n_taps]`, as from `uniform_prior`. None takes that of `channel`.
        iterations: Stop after this many pilots of each symbol. None uses them all.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`. On
            the CPU, a signal that is far from it gives a `SetupWarning`.
        timing_uncertainty: By how many samples all paths may arrive earlier or later than the prior
            has them. None means 0.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import comb_grid
        >>> grid, channel = comb_grid(32, spacing=4), make_channel(n_taps=4)
        >>> early, full = (SequentialEstimator(grid, channel, iterations=k) for k in (4, None))
        >>> [round(estimator.errors(0.01).nmse.item(), 3) for estimator in (early, full)]
        [0.143, 0.005]
    """

    _modes: Tensor

    def __init__(
        self,
        grid: ResourceGrid,
        channel: ChannelStatistics,
        prior: Prior = None,
        iterations: int | None = None,
        channel_power: float = 1.0,
        timing_uncertainty: float | None = None,
    ) -> None:
        super().__init__(grid, channel, iterations, channel_power, timing_uncertainty)
        self._table("_modes", self._assume(prior))

    def _gains(self, comb: CombModel, noise_var: float | Tensor) -> Iterator[Tensor]:
        return _kalman_gains(self._modes, comb.matrix, noise_var / comb.energies + 1e-30, 1.0)


class RlsEstimator(_PilotByPilot):
    r"""Recursive least squares (RLS) over the pilots of each symbol. It needs no statistics.

    It is the recursion of `SequentialEstimator`, with gains that minimise

    $$\sum_{m=1}^{p} \lambda^{p-m} |r_m - F_m h|^2 + \lambda^p \|h\|^2 / \delta$$

    after $p$ pilots. $r_m$ is the least-squares estimate at pilot $m$, $F_m$ its row of the DFT,
    and $h$ holds the taps.

    Args:
        grid: The resource grid with its pilots, as from `lte_grid` or `comb_grid`.
        channel: The true statistics. They give the number of taps, and the channel on which
            `errors` is evaluated.
        forgetting: $\lambda$, from 0.5 to 1: the weight of each pilot relative to the next.
        start: $\delta$. The inverse correlation matrix starts as this multiple of the identity.
        iterations: Stop after this many pilots of each symbol. None uses them all.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import comb_grid
        >>> estimator = RlsEstimator(comb_grid(32, spacing=4), make_channel(n_taps=4))
        >>> round(estimator.errors(noise_var=0.01).nmse.item(), 3)
        0.005
    """

    def __init__(
        self,
        grid: ResourceGrid,
        channel: ChannelStatistics,
        forgetting: float = 1.0,
        start: float = 100.0,
        iterations: int | None = None,
        channel_power: float = 1.0,
    ) -> None:
        super().__init__(grid, channel, iterations, channel_power)
        self.forgetting = check.number("forgetting", forgetting, 0.5, 1)
        self.start = check.positive("start", start)

    def _gains(self, comb: CombModel, noise_var: float | Tensor) -> Iterator[Tensor]:
        root = self.start**0.5 * torch.eye(self.n_taps, dtype=comb.matrix.dtype, device=self.device)
        return _kalman_gains(root, comb.matrix, torch.ones_like(comb.energies), self.forgetting)


class LmsEstimator(_PilotByPilot):
    r"""The least mean squares (LMS) algorithm over the pilots of each symbol.

    $$\hat{h} \leftarrow \hat{h} + \frac{\mu}{L} F_m^H (r_m - F_m \hat{h})$$

    $r_m$ is the least-squares estimate at pilot $m$, $F_m$ its row of the DFT, and $L$ the number
    of taps. Each symbol starts from zero. It needs no statistics, and converges more slowly than
    `RlsEstimator`.

    Args:
        grid: The resource grid with its pilots, as from `lte_grid` or `comb_grid`.
        channel: The true statistics. They give the number of taps, and the channel on which
            `errors` is evaluated.
        step: The step size $\mu$, from 0 to 2. The recursion is stable below 2.
        iterations: Stop after this many pilots of each symbol. None uses them all.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import comb_grid
        >>> estimator = LmsEstimator(comb_grid(32, spacing=4), make_channel(n_taps=4))
        >>> round(estimator.errors(noise_var=0.01).nmse.item(), 3)
        0.113
    """

    def __init__(
        self,
        grid: ResourceGrid,
        channel: ChannelStatistics,
        step: float = 1.0,
        iterations: int | None = None,
        channel_power: float = 1.0,
    ) -> None:
        super().__init__(grid, channel, iterations, channel_power)
        self.step = check.number("step", step, 0, 2)

    def _gains(self, comb: CombModel, noise_var: float | Tensor) -> Iterator[Tensor]:
        return iter(comb.matrix.conj() * (self.step / self.n_taps))


def _kalman_gains(
    root: Tensor, rows: Tensor, noise_vars: Tensor, forgetting: float
) -> Iterator[Tensor]:
    """The Kalman gains in Potter's square-root form, from the covariance `root @ root.mH`."""
    for row, noise_var in zip(rows, noise_vars, strict=True):
        root = root / forgetting**0.5
        projected = row @ root
        innovation_var = squared_magnitude(projected).sum() + noise_var
        gain = root @ projected.conj() / innovation_var
        yield gain
        root = root - gain[:, None] * projected / (1 + (noise_var / innovation_var).sqrt())
