"""The exact block LMMSE equalizer, through the band that ``HᴴH`` has in time."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization._filter_errors import from_parts
from phytorch.equalization.base import (
    VARIANCE_CHUNK,
    Equalized,
    Equalizer,
    inverse_columns,
    inverse_entries,
)
from phytorch.linalg import (
    BandMatrix,
    banded_least_squares,
    cholesky,
    normal_bands,
    squared_magnitude,
)
from phytorch.linalg.dense import take
from phytorch.linalg.hermitian import whiten
from phytorch.waveform import PilotLayout, Waveform


class ExactEqualizer(Equalizer):
    """``ŝ = Aᴴ (HᴴH + σ² I)⁻¹ Hᴴ y``: the dense LMMSE result in O(n L²), for any waveform.

    A receiver window would change nothing, so there is none. Each symbol's error variance costs
    one more forward substitution, O(n L).

    Args:
        waveform: any.
        pilots: the layout.
        constrain: use the knowledge that pilots and null tones carry no data. That takes one more
            substitution for each of them, and a dense solve of their number. Without it, they are
            cancelled and then estimated like data: faster, but no longer the LMMSE estimate.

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
        symbols = self.waveform.from_time(banded_least_squares(channel, received, noise_var))
        if not variance and not self._n_constraints:
            return Equalized(self.pilots.extract(symbols))
        bands = normal_bands(channel, noise_var)
        constraint = self._constraint(bands)
        if constraint is not None:
            # Condition the Gaussian posterior on the known positions being zero.
            columns, factor = constraint
            weights = torch.cholesky_solve(symbols[..., self.pilots.known_positions, None], factor)
            symbols = symbols - (weights.mT @ columns)[..., 0, :]
        data = self.pilots.extract(symbols)
        if not variance:
            return Equalized(data)
        error_var = self._error_var(bands, noise_var, constraint)
        if self.constrain or self.pilots.n_data == self.n:
            return Equalized(data, error_var)
        # That counts interference from the known positions, which send none.
        columns = inverse_columns(self.waveform, bands, self.pilots.known_positions)
        absent = self.pilots.extract(squared_magnitude(columns).sum(-2)) * noise_var.square()
        return from_parts(data, 1 - error_var, (error_var * (1 - error_var) - absent).clamp_min(0))

    def error_var(self, channel: BandMatrix, noise_var: Tensor) -> Tensor:
        """The error variances ``[..., n_data]`` alone; the arguments are those of :meth:`solve`."""
        bands = normal_bands(channel, noise_var)
        return self._error_var(bands, noise_var, self._constraint(bands))

    def workspace(self, n_taps: int, variance: bool) -> int:
        known = len(self.pilots.known_positions) if variance else self._n_constraints
        columns = known + variance * VARIANCE_CHUNK
        return super().workspace(n_taps, variance) + 2 * self.n * columns

    @property
    def _n_constraints(self) -> int:
        return len(self.pilots.known_positions) if self.constrain else 0

    def _constraint(self, bands: Tensor) -> tuple[Tensor, Tensor] | None:
        """The inverse's columns at the known positions, and the factor of their square block."""
        known = self.pilots.known_positions
        if not self._n_constraints:
            return None
        columns = inverse_columns(self.waveform, bands, known)
        return columns, cholesky(take(columns, known).mT)

    def _error_var(
        self, bands: Tensor, noise_var: Tensor, constraint: tuple[Tensor, Tensor] | None
    ) -> Tensor:
        diagonal = inverse_entries(self.waveform, bands, self.pilots.data_positions)
        if constraint is not None:
            columns, factor = constraint
            # A product with the small inverse is faster than a triangular solve of all columns.
            eye = torch.eye(factor.shape[-1], dtype=factor.dtype, device=factor.device)
            whitened = whiten(factor.conj(), eye) @ columns
            diagonal = diagonal - self.pilots.extract(squared_magnitude(whitened).sum(-2))
        return (noise_var * diagonal).clamp(0, 1)
