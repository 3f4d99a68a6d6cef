"""Estimators that apply one matrix to the pilots of a symbol."""

import warnings

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics, snr_db_to_noise_var
from phytorch.errors import SetupWarning
from phytorch.estimation.grid.combs import CombEstimator, CombModel, interpolation
from phytorch.estimation.grid.priors import Prior
from phytorch.estimation.linear_model import LinearModel, unbiased_filter
from phytorch.linalg import squared_magnitude
from phytorch.waveform import ResourceGrid

# Past this condition number of FᴴF, single precision has no digit left.
_SINGULAR = 1e8


class LinearInterpolator(CombEstimator):
    """Straight lines between the pilots (Ancora 2010, eq. 2.14); edge tones hold the nearest.

    The receiver is timed on the first path, so the lines do not have to follow the phase that
    the precursors of a sinc add.
    """

    has_taps = False

    def filter(self, comb: CombModel, noise_var: float | Tensor) -> Tensor:
        apart = (self.grid.tones[:, None] - comb.frequencies).double()
        turn = torch.exp(-2j * torch.pi * self.channel.lead / self.grid.n * apart)
        return interpolation(comb.frequencies, self.grid.tones) * turn


class CombLsEstimator(CombEstimator):
    """`ĥ = (FᴴF + α I)⁻¹ Fᴴ raw` (Ancora 2010, eqs. 2.24, 2.27 and 2.33).

    It warns if it is numerically singular, as it is once guard bands leave a long channel unseen.

    Args:
        regularization: α.
        downsample: leave out every third tap, so that the taps' rate is close to the band in use.
        orthogonal: take `FᴴF` to be the number of pilots times `I`. That is the IFFT estimator
            (eq. 2.16), and Şenol's ML (eq. 3.13). It has a floor unless the pilots are an even comb
            over all `n` tones.

    The other arguments are those of `GridEstimator`.
    """

    _kept: Tensor

    def __init__(
        self,
        grid: ResourceGrid,
        channel: ChannelStatistics,
        regularization: float = 0.0,
        downsample: bool = False,
        orthogonal: bool = False,
        channel_power: float = 1.0,
    ) -> None:
        super().__init__(grid, channel, channel_power)
        self.regularization = check.number("regularization", regularization, 0)
        self.orthogonal = check.flag("orthogonal", orthogonal)
        kept = torch.arange(self.n_taps) % 3 < (2 if check.flag("downsample", downsample) else 3)
        self._table(
            "_kept", torch.eye(self.n_taps, dtype=torch.complex128)[:, kept].to(grid.device)
        )
        if not orthogonal and (condition := self._condition()) > _SINGULAR:
            self.needs_double = True
            message = (
                f"LS is numerically singular here: {len(self.models(0)[0].energies)} pilots see "
                f"{int(kept.sum())} taps with a condition number of {min(condition, 1e16):.0e}. "
                "Use regularized LS (regularization=0.1), or the mismatched MMSE estimator."
            )
            warnings.warn(message, SetupWarning, stacklevel=2)

    def filter(self, comb: CombModel, noise_var: float | Tensor) -> Tensor:
        matrix = comb.matrix @ self._kept
        if self.orthogonal:
            total = comb.energies.sum() + self.regularization
            return self._kept @ matrix.mH * (comb.energies / total)
        if self.regularization:
            disturbance = torch.diag(self.regularization / comb.energies)
            return LinearModel(matrix, disturbance, self._kept).lmmse()
        return (
            self._kept
            @ unbiased_filter(matrix * comb.energies.sqrt()[:, None])
            * comb.energies.sqrt()
        )

    def _condition(self) -> float:
        matrix = self.models(0)[0].matrix @ self._kept
        values = torch.linalg.eigvalsh(matrix.mH @ matrix).clamp_min(0) + self.regularization
        return float(values[-1] / values[0])


class CombMmseEstimator(CombEstimator):
    """`ĥ = C Fᴴ (F C Fᴴ + σ² I)⁻¹ raw` (Ancora 2010, eq. 2.35; Şenol 2006, eq. 3.6).

    With another prior it is the mismatched, exponential or simplified estimator, and with a rank
    the truncated Karhunen-Loève one. `C` may be singular.

    Args:
        prior: `C`; see `.priors`.
        rank: keep only this many of its strongest modes (Şenol, eq. 3.16).
        design_snr_db: assume this SNR in place of the true one.
        orthogonal: shrink each mode by itself, as Şenol's eq. 3.11 does. See
            `CombLsEstimator` for when that is exact.

    The other arguments are those of `GridEstimator`.

    >>> from phytorch.channel import make_channel
    >>> from phytorch.waveform import comb_grid
    >>> estimator = CombMmseEstimator(comb_grid(64, spacing=4), make_channel(n_taps=8, decay=2))
    >>> f"{estimator.errors(0.01).tap_mse:.6e}"
    '6.152510e-04'
    """

    _modes: Tensor

    def __init__(
        self,
        grid: ResourceGrid,
        channel: ChannelStatistics,
        prior: Prior = None,
        rank: int | None = None,
        design_snr_db: float | None = None,
        orthogonal: bool = False,
        channel_power: float = 1.0,
        timing_uncertainty: float | None = None,
    ) -> None:
        super().__init__(grid, channel, channel_power, timing_uncertainty)
        rank = self.n_taps if rank is None else check.integer("rank", rank, 1, self.n_taps)
        self._table("_modes", self._assume(prior)[:, :rank])
        with check.renamed(snr_db="design_snr_db"):
            self._noise = None if design_snr_db is None else snr_db_to_noise_var(design_snr_db)
        self.orthogonal = check.flag("orthogonal", orthogonal)

    def filter(self, comb: CombModel, noise_var: float | Tensor) -> Tensor:
        noise, modes = self._noise or noise_var, self._modes
        if self.orthogonal:
            shrunk = modes / (comb.energies.sum() * squared_magnitude(modes).sum(0) + noise)
            return shrunk @ (comb.matrix @ modes).mH * comb.energies
        return LinearModel(comb.matrix @ modes, torch.diag(noise / comb.energies), modes).lmmse()
