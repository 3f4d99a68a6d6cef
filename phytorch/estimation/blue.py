"""The iterative best linear unbiased estimator (BLUE) of a block's channel."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._batches import in_batches
from phytorch._transforms import is_traced
from phytorch.bem import Bem
from phytorch.block import precomputed
from phytorch.channel import ChannelStatistics
from phytorch.estimation._blue_table import BlueTable
from phytorch.estimation.base import BemEstimator
from phytorch.estimation.identifiability import identifiability
from phytorch.estimation.linear_model import unbiased_filter
from phytorch.estimation.observation import Pilots
from phytorch.linalg import solve_banded
from phytorch.linalg.hermitian import floored_cholesky, whiten
from phytorch.waveform import Waveform


class BlueEstimator(BemEstimator):
    r"""The iterative best linear unbiased estimator (BLUE) of a channel that changes in a block.

    $$\hat{c} \leftarrow (P^H R(\hat{c})^{-1} P)^{-1} P^H R(\hat{c})^{-1} y$$

    $y$ is what is observed around the pilots, $P$ is the pilot matrix, and $c$ holds the
    coefficients of a basis expansion model. $R(c)$ is the covariance of the noise and of the data's
    interference on the channel $c$ (Tang 2007, eqs. 4.45 and 5.23). Choose it where the channel's
    statistics are unknown and `LsEstimator` suffers from that interference.

    The first iteration, from $\hat{c} = 0$, is weighted least squares, and is far from the limit.
    Weak pilots need more iterations, and can lead to a bad fixed point. Gradients pass through all
    iterations. `BlueBound` gives the error that it would have with the true $R$.

    Args:
        waveform: Any waveform whose guard interval covers the channel's delay spread.
        pilots: The `PilotLayout` of one block, or the `FrameLayout` of several.
        bem: The basis expansion model whose coefficients are estimated. Its window is the receiver
            window.
        channel: The statistics. They give only the number of taps and the estimate's `csi_error`,
            which is that of the BLUE for their mean disturbance.
        margin: How many subcarriers are observed on each side of each pilot cluster; see
            `PilotObservation`.
        iterations: How many there are, the first one included.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`. On
            the CPU, a signal that is far from it gives a `SetupWarning`.

    Examples:
        >>> from phytorch.bem import make_bem
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import Ofdm, fdkd_pilots
        >>> channel = make_channel(n_taps=2, doppler=0.004)
        >>> pilots, bem = fdkd_pilots(32, count=2, width=5), make_bem("oce", 32, channel, order=2)
        >>> estimator = BlueEstimator(Ofdm(32, cp=1), pilots, bem, channel)
        >>> estimate = estimator(torch.ones(10, 32) + 0j, noise_var=0.01)
        >>> estimate.taps.shape, estimate.coefficients.shape
        (torch.Size([10, 32, 2]), torch.Size([10, 3, 2]))
    """

    _seen: Tensor

    def __init__(
        self,
        waveform: Waveform,
        pilots: Pilots,
        bem: Bem,
        channel: ChannelStatistics,
        margin: int = 3,
        iterations: int = 5,
        channel_power: float = 1.0,
    ) -> None:
        super().__init__(waveform, pilots, bem, channel, margin, channel_power)
        self.iterations = check.integer("iterations", iterations, 1)
        # In time, data couples only samples that are fewer than n_taps apart.
        self._banded = (
            waveform.domain == "time" and waveform.size == waveform.span >= 2 * channel.n_taps
        )
        report = identifiability(self.observation)
        self._warn(*report.problems)
        matrix = self.observation.matrix().detach()
        identified = torch.eye(report.unknowns, dtype=matrix.dtype, device=matrix.device)
        if not report.identifiable:
            identified = torch.linalg.svd(matrix, full_matrices=False).Vh[: report.rank].mH
        self._table("_seen", identified)

    def _filter(self, noise_var: float | Tensor) -> Tensor:
        return unbiased_filter(
            self.observation.matrix(), self._errors.linear_model(noise_var).disturbance
        )

    def _coefficients(self, observed: Tensor, filter: Tensor, noise_var: float | Tensor) -> Tensor:
        observation, (matrix, start, to_coefficients) = self.observation, self._geometry()
        training = (torch.is_grad_enabled() and matrix.requires_grad) or is_traced(matrix)
        table = None if training or not BlueTable.fits(observation) else self._lookup()
        rounds = self.iterations - 1 if observation.size > matrix.shape[1] else 0

        def iterate(y: Tensor) -> list[Tensor]:
            y = y.to(torch.complex128)
            first = estimate = y @ start.mT
            for _ in range(rounds):
                coefficients = estimate @ to_coefficients.mT
                if table is None:
                    estimate = self._solve(matrix, y, coefficients, noise_var)
                else:
                    estimate = first - table.interference(y, coefficients, noise_var) @ start.mT
            return [(estimate @ to_coefficients.mT).to(observed.dtype)]

        size, span = observation.size, observation.waveform.span
        workspace = (
            size**2 + 16 * span if table else 3 * span**2 + size * (4 * span + 3 * len(start))
        )
        if self._banded:
            workspace = 6 * span * observation.n_taps + 4 * size * len(start)
        (coefficients,) = in_batches(iterate, [observed], observed.shape[:-1], workspace)
        assert coefficients is not None
        return coefficients

    def _solve(
        self, matrix: Tensor, y: Tensor, coefficients: Tensor, noise_var: float | Tensor
    ) -> Tensor:
        """One iteration, block by block, for any guard and any frame."""
        observation, moments = self.observation, y.new_zeros(())
        both = torch.cat([matrix.expand(len(y), -1, -1), y[..., None]], -1)
        if self._banded:
            for own, bands in observation.disturbance_bands(coefficients, noise_var):
                moments = moments + matrix[own].mH @ solve_banded(bands, both[:, own].mT).mT
        else:
            for own, factor, _ in observation.disturbances(coefficients, noise_var):
                whitened = whiten(factor, both[:, own])
                moments = moments + whitened[..., :-1].mH @ whitened
        return torch.cholesky_solve(moments[..., -1:], floored_cholesky(moments[..., :-1]))[..., 0]

    @precomputed
    def _geometry(self) -> tuple[Tensor, Tensor, Tensor]:
        """`P M`, its weighted LS filter, and an `M` that makes `P M` well conditioned.

        `P` itself can be too ill-conditioned for normal equations.
        """
        matrix = self.observation.matrix() @ self._seen
        noise_factor = floored_cholesky(self.observation.noise_covariance())
        q, r = torch.linalg.qr(whiten(noise_factor, matrix))
        start = torch.linalg.solve_triangular(noise_factor, q.mH, upper=False, left=False)
        return (
            noise_factor @ q,
            start,
            torch.linalg.solve_triangular(r, self._seen, upper=True, left=False),
        )

    @precomputed
    def _lookup(self) -> BlueTable:
        return BlueTable(self.observation, self._geometry()[0])
