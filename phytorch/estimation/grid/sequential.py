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
    """`ĥ ← ĥ + κ_m (raw_m − F_m ĥ)`, from zero."""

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
        """`κ_m`, for each pilot in turn."""

    def filter(self, comb: CombModel, noise_var: float | Tensor) -> Tensor:
        units = torch.eye(len(comb.matrix), dtype=comb.matrix.dtype, device=self.device)
        result, rows = torch.zeros_like(comb.matrix.mT), comb.matrix[: self.iterations]
        for row, unit, gain in zip(rows, units, self._gains(comb, noise_var), strict=False):
            result = result + gain[:, None] * (unit - row @ result)
        return result


class SequentialEstimator(_PilotByPilot):
    """The sequential MMSE estimator. After all pilots it is `CombMmseEstimator`.

    The update of eq. 3.41 can lose positive definiteness and diverge. Here a square root of the
    error covariance is updated, which cannot.

    Args:
        prior: see `.priors`.
        iterations: stop after this many pilots.

    The other arguments are those of `GridEstimator`.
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
    """Recursive least squares, from the inverse correlation `start · I`.

    `forgetting` weighs each pilot against the next. See `SequentialEstimator` for the
    rest.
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
    """Least mean squares, with the step `step / n_taps`; it is stable for a `step` below 2.

    See `SequentialEstimator` for the other arguments.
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
    root: Tensor, rows: Tensor, noises: Tensor, forgetting: float
) -> Iterator[Tensor]:
    """Potter's form, for the covariance `root @ root.mH`."""
    for row, noise in zip(rows, noises, strict=True):
        root = root / forgetting**0.5
        seen = row @ root
        total = squared_magnitude(seen).sum() + noise
        gain = root @ seen.conj() / total
        yield gain
        root = root - gain[:, None] * seen / (1 + (noise / total).sqrt())
