"""The minimum mean square error estimator over time and frequency together."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import precomputed
from phytorch.channel import ChannelStatistics
from phytorch.estimation.grid.base import GridEstimate, GridEstimator
from phytorch.estimation.linear_model import LinearModel
from phytorch.linalg import right_multiply, squared_magnitude
from phytorch.waveform import ResourceGrid


class JointMmseEstimator(GridEstimator):
    r"""The linear minimum mean square error estimate of a whole grid, from all of a port's pilots.

    $$\hat{H} = R_{Hr} R_{rr}^{-1} r$$

    $r$ holds the received pilots divided by the sent ones, and $H$ the response on every resource
    element. The covariances $R_{Hr}$ and $R_{rr}$ follow from the power delay profile, the Doppler
    spectrum and the noise variance. No linear estimator is better. One matrix product gives the
    channel's few Karhunen-Loève coefficients in each symbol, and a second expands them to the
    subcarriers.

    Args:
        grid: The resource grid with its pilots, as from `lte_grid` or `comb_grid`.
        channel: The true statistics. They give the number of taps, and the channel on which
            `errors` is evaluated.
        prior: The statistics to assume. None takes `channel`.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`. On
            the CPU, a signal that is far from it gives a `SetupWarning`.
        timing_uncertainty: By how many samples all paths may arrive earlier or later than the prior
            has them. None means 0.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import lte_grid
        >>> channel = make_channel("etu", n=128, subcarrier_spacing_hz=15e3, doppler=1e-4)
        >>> estimator = JointMmseEstimator(lte_grid(128), channel)
        >>> estimator(torch.ones(10, 14, 72) + 0j, noise_var=0.1).response.shape
        torch.Size([10, 14, 72])
    """

    _modes: Tensor
    _responses: Tensor

    def __init__(
        self,
        grid: ResourceGrid,
        channel: ChannelStatistics,
        prior: ChannelStatistics | None = None,
        channel_power: float = 1.0,
        timing_uncertainty: float | None = None,
    ) -> None:
        super().__init__(grid, channel, channel_power, timing_uncertainty)
        self.prior, pilots = prior, len(grid.pilot_energies())
        check.memory("grid", grid.extra_repr(), 96 * pilots**2, "use fewer symbols")
        modes = self._assume(prior).mT
        self._table("_modes", modes * squared_magnitude(modes).sum(-1, keepdim=True).rsqrt())
        self._table("_responses", self._modes @ self._response_matrix())

    def coefficients(self, raw: Tensor, noise_var: float | Tensor, port: int) -> Tensor:
        flat = raw @ self._filter(noise_var, port).to(raw.dtype)
        return flat.unflatten(-1, (self.grid.n_symbols, -1))

    def expand(self, coefficients: Tensor) -> GridEstimate:
        return GridEstimate(
            *(right_multiply(coefficients, x) for x in (self._responses, self._modes))
        )

    @precomputed
    def _filter(self, noise_var: float | Tensor, port: int) -> Tensor:
        raw, taps = self.sources(port, self._uncertain(self.prior or self.channel))
        target = torch.nn.functional.pad(
            (taps @ self._modes.mH).flatten(1).mT, (0, len(raw) - len(taps))
        )
        disturbance = torch.diag(noise_var / self.grid.pilot_energies(port))
        return LinearModel(raw.mT, disturbance, target).lmmse().mT.resolve_conj().contiguous()
