"""Two solvers for the exact LMMSE estimate, each with one factorisation, and what they cost.

Both invert `N = Aᴴ (HᴴH + noise_var · I) A`, for the waveform `A` and the channel `H`.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch.equalization._inputs import placed
from phytorch.equalization._variances.inverse import symbol_diagonal
from phytorch.linalg import BandMatrix, cholesky, normal_bands, squared_magnitude
from phytorch.linalg._factored import FactoredCyclicBand
from phytorch.linalg.dense import take, unit_vectors
from phytorch.linalg.hermitian import whiten
from phytorch.waveform import Ofdm, Waveform

# Rough seconds on one core: for a complex multiply-add, and for copying or transforming a number.
_PRODUCT, _PASS = 1.5e-10, 3e-9


class BandSolver:
    """Factors the band that `N` has in time, and conditions on the `known` symbols being zero.

    Only a solver that was built with `variance` can give the `diagonal`.
    """

    def __init__(
        self,
        waveform: Waveform,
        channel: BandMatrix,
        noise_var: Tensor,
        known: Tensor,
        variance: bool,
    ) -> None:
        self._waveform, self._known = waveform, known
        self._band = FactoredCyclicBand(normal_bands(channel, noise_var), channel.segments)
        self._columns = None
        if not len(known):
            return
        n = waveform.n
        if self._band.kept and isinstance(waveform, Ofdm) and n.bit_count() == 1 and not variance:
            self._constraint_factor = cholesky(self._band.subcarrier_block(known))
        else:
            self._columns = self.columns(known)
            self._constraint_factor = cholesky(take(self._columns, known).mT)

    @staticmethod
    def seconds(n: int, n_taps: int, n_known: int, variances: int, filled_lanes: float) -> float:
        """The rough time for one block, if this fraction of the kernels' SIMD lanes is filled."""
        width = min(2 * n_taps, n)
        kernels = n * width * (0.7 * width + 2 * (n_known + 1) + variances) / filled_lanes
        dense = n_known**2 * (n_known / 3 + n * (variances > 0))
        return _PRODUCT * (kernels + 1.5 * dense) + 2 * _PASS * n * n_known

    def solve(self, matched: Tensor) -> Tensor:
        """The estimates `[b, n]` of all symbols, from the matched filter's output `Hᴴ y`."""
        symbols = self._waveform.from_time(self._band.solve(matched))
        if not len(self._known):
            return symbols
        # Condition the Gaussian posterior on the zeros.
        whitened = whiten(self._constraint_factor, take(symbols, self._known)[..., None])
        weights = torch.linalg.solve_triangular(self._constraint_factor.mH, whitened, upper=True)
        if self._columns is not None:
            return symbols - (weights.mT @ self._columns)[..., 0, :]
        multipliers = placed(weights[..., 0], self._known, self._waveform.n)
        correction = self._band.solve(self._waveform.to_time(multipliers))
        return symbols - self._waveform.from_time(correction)

    def columns(self, positions: Tensor) -> Tensor:
        """Columns of `N⁻¹` as rows `[b, positions, n]`, without the condition on known symbols."""
        units = unit_vectors(positions, self._waveform.n, self._band.bands.dtype)
        return self._waveform.from_time(self._band.solve_each(self._waveform.to_time(units)))

    def diagonal(self, positions: Tensor) -> Tensor:
        """Each symbol's error variance over the noise variance, `[b, positions]`."""
        diagonal = symbol_diagonal(self._waveform, self._band, positions)
        if self._columns is None:
            return diagonal
        # A product with the small inverse is faster than a triangular solve of all columns.
        whitened = _inverse(self._constraint_factor.conj()) @ self._columns
        return diagonal - take(squared_magnitude(whitened).sum(-2), positions)


class DenseSolver:
    """Factors `N` as a dense matrix, with rows and columns for the `free` symbols alone."""

    def __init__(
        self, waveform: Waveform, channel: BandMatrix, noise_var: Tensor, free: Tensor
    ) -> None:
        self._waveform, self._free, (n_taps, n) = waveform, free, channel.diagonals.shape[-2:]
        by_columns, by_band = _building_seconds(n, n_taps, len(free))
        if by_columns < by_band:
            signals = waveform.to_time(unit_vectors(free, n, channel.diagonals.dtype))
            columns = channel.for_each_vector().matvec(signals)
            matrix = (columns @ columns.mH).mT
        else:
            # HᴴH is T + Tᴴ, for the T that has its diagonals above the main one and half of that.
            bands = channel.gram()
            bands = torch.cat([bands[:, :1] / 2, bands[:, 1:]], 1).flip(1)
            rows = BandMatrix(bands, 1 - n_taps, channel.segments).to_dense()  # conjugated
            half = take(waveform.from_time(rows), free)
            half = take(waveform.from_time(half.mH.contiguous()), free)
            matrix = half.mT + half.conj()
        self._factor = cholesky(matrix + torch.diag_embed(noise_var.expand(-1, len(free))))

    @staticmethod
    def seconds(n: int, n_taps: int, free: int, variances: int) -> float:
        """The rough time for one block."""
        factoring = _PRODUCT * free**3 * (0.4 if variances else 0.2) + 4 * _PASS * free**2
        return min(_building_seconds(n, n_taps, free)) + factoring + 2e-5

    def solve(self, matched: Tensor) -> Tensor:
        """As `BandSolver.solve`."""
        whitened = whiten(
            self._factor, take(self._waveform.from_time(matched), self._free)[..., None]
        )
        found = torch.linalg.solve_triangular(self._factor.mH, whitened, upper=True)
        return placed(found[..., 0], self._free, self._waveform.n)

    def columns(self, positions: Tensor) -> Tensor:
        """As `BandSolver.columns`. All symbols must be free."""
        inverse = _inverse(self._factor)
        return (inverse.mH @ take(inverse, positions)).mT

    def diagonal(self, positions: Tensor) -> Tensor:
        """As `BandSolver.diagonal`."""
        diagonal = squared_magnitude(_inverse(self._factor)).sum(-2)
        return take(placed(diagonal, self._free, self._waveform.n), positions)


def _building_seconds(n: int, n_taps: int, free: int) -> tuple[float, float]:
    """The time to build the dense matrix from the columns of `H A`, and from the band of `HᴴH`."""
    by_columns = n * free * (_PRODUCT * (2 * n_taps + free) + _PASS)
    return by_columns, n * (_PRODUCT * n_taps**2 + 2 * _PASS * (n + free))


def _inverse(factor: Tensor) -> Tensor:
    """Invert a lower triangle, a stretch of columns at a time so as to skip the zeros above."""
    size = factor.shape[-1]
    eye, step = torch.eye(size, dtype=factor.dtype, device=factor.device), max(64, -(-size // 4))
    starts = range(0, size, step)
    parts = [pad(whiten(factor[:, k:, k:], eye[k:, k : k + step]).mT, (k, 0)) for k in starts]
    return torch.cat(parts, 1).mT
