"""The MMSE estimator over time and frequency together."""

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
    """The LMMSE estimate of every element from all of a port's pilots; no linear one is better.

    It estimates the channel's few Karhunen-Loève modes at each symbol with one product, and expands
    them to the tones with another.

    Args:
        prior: statistics to assume in place of the true ones.

    The other arguments are those of `GridEstimator`.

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
