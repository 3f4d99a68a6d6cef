"""Two ways to the exact LMMSE estimate, each with one factorisation, and what they cost."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch.equalization.base import factored_entries
from phytorch.linalg import BandMatrix, cholesky, normal_bands, squared_magnitude
from phytorch.linalg.dense import take, unit_vectors
from phytorch.linalg.factored import FactoredCyclicBand
from phytorch.linalg.hermitian import whiten
from phytorch.waveform import Ofdm, Waveform

# Seconds on one core, roughly: for a complex multiply-add, and for moving a number or an FFT's.
_PRODUCT, _PASS = 1.5e-10, 3e-9


class InTime:
    """`N = Aᴴ (HᴴH + σ² I) A` by its band in time, given that the symbols `zero` are zero.

    `diagonal` needs `variance`.
    """

    def __init__(
        self,
        waveform: Waveform,
        channel: BandMatrix,
        noise_var: Tensor,
        zero: Tensor,
        variance: bool,
    ) -> None:
        self._waveform, self._zero = waveform, zero
        self._band = FactoredCyclicBand(normal_bands(channel, noise_var), channel.segments)
        self._columns = None
        if not len(zero):
            return
        n = waveform.n
        if self._band.kept and isinstance(waveform, Ofdm) and n.bit_count() == 1 and not variance:
            self._corner = cholesky(self._band.tone_block(zero))
        else:
            self._columns = self.columns(zero)
            self._corner = cholesky(take(self._columns, zero).mT)

    @staticmethod
    def seconds(n: int, n_taps: int, zeros: int, variances: int, lanes: float) -> float:
        """For a block, if this share of the kernels' `lanes` is filled."""
        width = min(2 * n_taps, n)
        kernels = n * width * (0.7 * width + 2 * (zeros + 1) + variances) / lanes
        dense = zeros**2 * (zeros / 3 + n * (variances > 0))
        return _PRODUCT * (kernels + 1.5 * dense) + 2 * _PASS * n * zeros

    def solve(self, matched: Tensor) -> Tensor:
        """All symbols `[b, n]`, from `Hᴴ y`."""
        symbols = self._waveform.from_time(self._band.solve(matched))
        if not len(self._zero):
            return symbols
        # Condition the Gaussian posterior on the zeros.
        whitened = whiten(self._corner, take(symbols, self._zero)[..., None])
        weights = torch.linalg.solve_triangular(self._corner.mH, whitened, upper=True)
        if self._columns is not None:
            return symbols - (weights.mT @ self._columns)[..., 0, :]
        pull = torch.zeros_like(symbols).index_copy(-1, self._zero, weights[..., 0])
        return symbols - self._waveform.from_time(self._band.solve(self._waveform.to_time(pull)))

    def columns(self, positions: Tensor) -> Tensor:
        """Those of `N⁻¹`, as rows `[b, positions, n]`. They do not know of the zeros."""
        units = unit_vectors(positions, self._waveform.n, self._band.bands.dtype)
        return self._waveform.from_time(self._band.solve_each(self._waveform.to_time(units)))

    def diagonal(self, positions: Tensor) -> Tensor:
        """The real diagonal `[b, positions]` of the inverse."""
        diagonal = factored_entries(self._waveform, self._band, positions)
        if self._columns is None:
            return diagonal
        # A product with the small inverse is faster than a triangular solve of all columns.
        whitened = _inverse(self._corner.conj()) @ self._columns
        return diagonal - take(squared_magnitude(whitened).sum(-2), positions)


class AmongSymbols:
    """The same as a dense matrix, with a row for each of the `free` symbols alone."""

    def __init__(
        self, waveform: Waveform, channel: BandMatrix, noise_var: Tensor, free: Tensor
    ) -> None:
        self._waveform, self._free, (n_taps, n) = waveform, free, channel.diagonals.shape[-2:]
        by_columns, by_band = _building(n, n_taps, len(free))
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
        """For a block."""
        factoring = _PRODUCT * free**3 * (0.4 if variances else 0.2) + 4 * _PASS * free**2
        return min(_building(n, n_taps, free)) + factoring + 2e-5

    def solve(self, matched: Tensor) -> Tensor:
        """See `InTime.solve`."""
        whitened = whiten(
            self._factor, take(self._waveform.from_time(matched), self._free)[..., None]
        )
        found = torch.linalg.solve_triangular(self._factor.mH, whitened, upper=True)
        return self._placed(found[..., 0])

    def columns(self, positions: Tensor) -> Tensor:
        """See `InTime.columns`; all symbols must be free."""
        inverse = _inverse(self._factor)
        return (inverse.mH @ take(inverse, positions)).mT

    def diagonal(self, positions: Tensor) -> Tensor:
        """See `InTime.diagonal`."""
        return take(self._placed(squared_magnitude(_inverse(self._factor)).sum(-2)), positions)

    def _placed(self, values: Tensor) -> Tensor:
        return values.new_zeros(len(values), self._waveform.n).index_copy(-1, self._free, values)


def _building(n: int, n_taps: int, free: int) -> tuple[float, float]:
    """Seconds for the dense matrix: from the columns of `H A`, and from the band of `HᴴH`."""
    by_columns = n * free * (_PRODUCT * (2 * n_taps + free) + _PASS)
    return by_columns, n * (_PRODUCT * n_taps**2 + 2 * _PASS * (n + free))


def _inverse(factor: Tensor) -> Tensor:
    """Of a lower triangle. Taking a stretch of columns at a time skips the zeros above them."""
    size = factor.shape[-1]
    eye, step = torch.eye(size, dtype=factor.dtype, device=factor.device), max(64, -(-size // 4))
    starts = range(0, size, step)
    parts = [pad(whiten(factor[:, k:, k:], eye[k:, k : k + step]).mT, (k, 0)) for k in starts]
    return torch.cat(parts, 1).mT
