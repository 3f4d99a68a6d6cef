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
    """Linear interpolation between the pilots, across frequency and then across time.

    This is the simplest estimator, and needs no statistics (Ancora 2010, eq. 2.14). Subcarriers
    beyond the outermost pilots take the nearest pilot's value. The receiver is timed on the first
    path, so the interpolation need not follow the phase ramp that the precursors of a sinc pulse
    add. The estimate has no taps.

    Args:
        grid: The resource grid with its pilots, as from `lte_grid` or `comb_grid`.
        channel: The true statistics. They give the number of taps, and the channel on which
            `errors` is evaluated.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`.
        timing_uncertainty: It has no effect, since this estimator has no prior.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import comb_grid
        >>> grid = comb_grid(8, spacing=4)  # pilots on the subcarriers 0 and 4
        >>> received = torch.arange(1, 9) * grid.pilots[0].cfloat()
        >>> LinearInterpolator(grid, make_channel(n_taps=2))(received, 0.1).response.real
        tensor([[1.0000, 2.0000, 3.0000, 4.0000, 5.0000, 5.0000, 5.0000, 5.0000]])
    """

    has_taps = False

    def filter(self, comb: CombModel, noise_var: float | Tensor) -> Tensor:
        apart = (self.grid.tones[:, None] - comb.frequencies).double()
        turn = torch.exp(-2j * torch.pi * self.channel.lead / self.grid.n * apart)
        return interpolation(comb.frequencies, self.grid.tones) * turn


class CombLsEstimator(CombEstimator):
    r"""The least-squares (LS) estimate of the taps, from the pilots of each symbol.

    $$\hat{h} = (F^H D F + \alpha I)^{-1} F^H D r$$

    $r$ holds the received pilots divided by the sent ones, $F$ is the DFT from the taps to their
    subcarriers, and the diagonal matrix $D$ holds their energies (Ancora 2010, eqs. 2.24, 2.27 and
    2.33). Between the symbols with pilots, the taps are interpolated linearly.

    It needs no statistics but the number of taps. The constructor warns if the problem is
    numerically singular, as it is where guard bands hide part of a long channel.

    Args:
        grid: The resource grid with its pilots, as from `lte_grid` or `comb_grid`.
        channel: The true statistics. They give the number of taps, and the channel on which
            `errors` is evaluated.
        regularization: $\alpha$. A value such as 0.1 cures a singular problem.
        downsample: Leave out every third tap, so that the taps' rate is close to the bandwidth in
            use.
        orthogonal: Take $F^H D F$ to be the pilots' total energy times $I$. That is the inverse-FFT
            estimator (eq. 2.16), and the maximum-likelihood estimator of Şenol 2006, eq. 3.13. It
            has an error floor unless the pilots are evenly spaced over all `n` subcarriers.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`.

    Examples:
        With 16 evenly spaced pilots, each tap has a sixteenth of the noise:

        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import comb_grid
        >>> estimator = CombLsEstimator(comb_grid(64, spacing=4), make_channel(n_taps=8))
        >>> round(estimator.errors(noise_var=0.16).tap_mse.item(), 6)
        0.01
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
        amplitudes = comb.energies.sqrt()
        return self._kept @ unbiased_filter(matrix * amplitudes[:, None]) * amplitudes

    def _condition(self) -> float:
        matrix = self.models(0)[0].matrix @ self._kept
        values = torch.linalg.eigvalsh(matrix.mH @ matrix).clamp_min(0) + self.regularization
        return float(values[-1] / values[0])


class CombMmseEstimator(CombEstimator):
    r"""The minimum mean square error (MMSE) estimate of the taps, from the pilots of each symbol.

    $$\hat{h} = C F^H (F C F^H + \sigma^2 D^{-1})^{-1} r$$

    $r$ holds the received pilots divided by the sent ones, $F$ is the DFT from the taps to their
    subcarriers, and the diagonal matrix $D$ holds their energies. $C$ is the taps' covariance,
    which may be singular, and $\sigma^2$ the noise variance (Ancora 2010, eq. 2.35; Şenol 2006, eq.
    3.6). Between the symbols with pilots, the taps are interpolated linearly.

    Another `prior` makes it the mismatched, exponential or simplified MMSE estimator, and a `rank`
    makes it the truncated Karhunen-Loève estimator.

    Args:
        grid: The resource grid with its pilots, as from `lte_grid` or `comb_grid`.
        channel: The true statistics. They give the number of taps, and the channel on which
            `errors` is evaluated.
        prior: The tap covariance to assume: a `ChannelStatistics`, a matrix `[n_taps, n_taps]`, or
            the taps' powers `[n_taps]`, as from `uniform_prior`. None takes that of `channel`.
        rank: Keep only this many of the prior's strongest eigenvectors (Şenol, eq. 3.16). None
            keeps all.
        design_snr_db: Design the filter for this SNR in dB, whatever `noise_var` is. None follows
            `noise_var`.
        orthogonal: Shrink each eigenvector's gain by itself, as Şenol's eq. 3.11 does. That is
            exact only if the pilots are evenly spaced over all `n` subcarriers.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`. On
            the CPU, a signal that is far from it gives a `SetupWarning`.
        timing_uncertainty: By how many samples all paths may arrive earlier or later than the prior
            has them. None means 0.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import comb_grid
        >>> estimator = CombMmseEstimator(comb_grid(64, spacing=4), make_channel(n_taps=8, decay=2))
        >>> estimate = estimator(torch.ones(10, 1, 64) + 0j, noise_var=0.01)
        >>> estimate.response.shape, estimate.taps.shape
        (torch.Size([10, 1, 64]), torch.Size([10, 1, 8]))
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
        noise_var, modes = self._noise or noise_var, self._modes
        if self.orthogonal:
            shrunk = modes / (comb.energies.sum() * squared_magnitude(modes).sum(0) + noise_var)
            return shrunk @ (comb.matrix @ modes).mH * comb.energies
        return LinearModel(
            comb.matrix @ modes, torch.diag(noise_var / comb.energies), modes
        ).lmmse()
