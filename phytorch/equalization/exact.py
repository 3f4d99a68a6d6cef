"""The exact block LMMSE equalizer."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._batches import filled_lanes
from phytorch.equalization._lmmse.exact import BandSolver, DenseSolver
from phytorch.equalization._variances.filters import from_parts
from phytorch.equalization._variances.inverse import SHORT_BLOCK, VARIANCE_CHUNK
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.linalg import BandMatrix, banded_least_squares, squared_magnitude
from phytorch.waveform import PilotLayout, Waveform

# Below these seconds for each symbol, an estimate by FFTs would not be much faster.
_CHEAP = 2e-6


class ExactEqualizer(Equalizer):
    r"""The exact linear minimum mean square error (LMMSE) equalizer, for any waveform.

    $$\hat{s} = A^H (H^H H + \sigma^2 I)^{-1} H^H y$$

    $A$ is the waveform, $H$ the time-varying channel, $y$ the received block and $\sigma^2$ the
    noise variance. The equalizer factors one matrix, whichever the sizes make cheaper. With few
    taps that is the band which $H^H H$ has in time, in O(n L²) for L taps, and up to O(n L) more
    for each symbol's error variance. With many taps or many null subcarriers it is the dense
    matrix among the data, in O(n³); there `FastEqualizer` is far faster. A receiver window would
    change nothing, so there is none.

    Args:
        waveform: The map from `n` symbols to `n` samples.
        pilots: Where the pilots, null subcarriers and data lie. By default all symbols are data.
        constrain: Use the knowledge that pilots and null subcarriers carry no data. On the band
            that takes one more substitution for each, and a dense solve of their number. Without
            it, they are cancelled and then estimated like data, which is not the LMMSE estimate.

    Examples:
        >>> from phytorch.waveform import Ofdm
        >>> ofdm, symbols = Ofdm(4), torch.tensor([1, -1, 1, 1]) + 0j
        >>> taps = torch.tensor([[1.0], [2.0], [3.0], [4.0]])
        >>> equalized = ExactEqualizer(ofdm)(taps[:, 0] * ofdm(symbols), taps, noise_var=1e-9)
        >>> equalized.symbols.real.round(decimals=4)
        tensor([ 1., -1.,  1.,  1.])
    """

    _scale_free = True

    def __init__(
        self, waveform: Waveform, pilots: PilotLayout | None = None, constrain: bool = True
    ) -> None:
        super().__init__(waveform, pilots)
        self.constrain = check.flag("constrain", constrain)

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        pilots, n_taps = self.pilots, channel.diagonals.shape[-2]
        if not (variance or self._n_constraints or self._is_dense(n_taps, variance)):
            samples = banded_least_squares(channel, received, noise_var)
            return Equalized(pilots.extract(self.waveform.from_time(samples)))
        solver = self._solver(channel, noise_var, variance)
        data = pilots.extract(solver.solve(channel.rmatvec(received)))
        if not variance:
            return Equalized(data)
        error_var = (noise_var * solver.diagonal(pilots.data_positions)).clamp(0, 1)
        if self.constrain or pilots.n_data == self.n:
            return Equalized(data, error_var)
        # That counts interference from the known positions, which send none.
        columns = solver.columns(pilots.known_positions)
        absent_var = pilots.extract(squared_magnitude(columns).sum(-2)) * noise_var.square()
        disturbance_var = (error_var * (1 - error_var) - absent_var).clamp_min(0)
        return from_parts(data, 1 - error_var, disturbance_var)

    def error_var(self, channel: BandMatrix, noise_var: Tensor) -> Tensor:
        """Find the error variances alone, which do not depend on the received signal.

        Args:
            channel: $H$, with diagonals `[..., n_taps, n]`.
            noise_var: Broadcasts to `[..., 1]`.

        Returns:
            The mean square error of each data symbol, `[..., n_data]`.
        """
        *batch, n_taps, n = channel.diagonals.shape
        flat = BandMatrix(
            channel.diagonals.reshape(-1, n_taps, n), channel.offset, channel.segments
        )
        noise_var = noise_var.expand(*batch, 1).reshape(-1, 1)
        diagonal = self._solver(flat, noise_var, True).diagonal(self.pilots.data_positions)
        return (noise_var * diagonal).clamp(0, 1).view(*batch, self.pilots.n_data)

    def workspace(self, n_taps: int, variance: bool) -> int:
        if self._is_dense(n_taps, variance):
            return self.n * (4 * n_taps + 5 * self.n)
        return self._band_workspace(n_taps, variance)

    def _seconds(self, n_taps: int, variance: bool) -> float:
        return min(self._costs(n_taps, variance))

    def _is_cheap(self, n_taps: int) -> bool:
        """Whether an equalizer of linear cost can afford this one, with its variances."""
        return self.n <= SHORT_BLOCK or self._seconds(n_taps, True) <= _CHEAP * self.n

    @property
    def _n_constraints(self) -> int:
        return len(self.pilots.known_positions) if self.constrain else 0

    def _band_workspace(self, n_taps: int, variance: bool) -> int:
        known = len(self.pilots.known_positions) if variance else self._n_constraints
        columns = known + variance * VARIANCE_CHUNK
        return super().workspace(n_taps, variance) + 2 * self.n * columns

    def _costs(self, n_taps: int, variance: bool) -> tuple[float, float]:
        """Seconds for the band and for the dense matrix, whatever the batch and the device."""
        n, n_known, variances = self.n, self._n_constraints, variance * self.pilots.n_data
        lanes = filled_lanes(self._band_workspace(n_taps, variance))
        columns = n - self.pilots.n_data if variance else n_known
        band = BandSolver.seconds(n, n_taps, columns, variances, lanes)
        return band, DenseSolver.seconds(n, n_taps, n - n_known, variances)

    def _is_dense(self, n_taps: int, variance: bool) -> bool:
        band, dense = self._costs(n_taps, variance)
        return dense < band

    def _solver(
        self, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> BandSolver | DenseSolver:
        parts, known = (self.waveform, channel, noise_var), self.pilots.known_positions
        if not self._is_dense(channel.diagonals.shape[-2], variance):
            return BandSolver(*parts, known[: self._n_constraints], variance)
        every = torch.arange(self.n, device=known.device)
        return DenseSolver(*parts, self.pilots.data_positions if self.constrain else every)
