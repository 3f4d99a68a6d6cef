"""A band matrix that is factored once and then solved many times."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

from phytorch.linalg.inverse_diagonal import solve_with_diagonal, suits_kernel
from phytorch.linalg.solve import solve_banded


class FactoredBand:
    """Hermitian positive definite matrices with a plain band, `bands [b, w + 1, n]`.

    The layout is that of `solve_banded`, with zeros where the band would wrap around. The CPU keeps
    the factor. Other devices, and calls that record a gradient, factor again in each solve.
    """

    def __init__(self, bands: Tensor) -> None:
        self._bands, self._factor = bands, None
        if bands.shape[1] > 1 and suits_kernel(bands):
            from phytorch.linalg._factored_cpu import Factor  # only the CPU needs Numba

            self._factor = Factor(bands)

    def solve(self, rhs: Tensor) -> Tensor:
        """`M⁻¹ rhs`, on `[b, n]`."""
        if self._bands.shape[1] == 1:
            return rhs * self.inverse_diagonal()
        if self._factor is not None and suits_kernel(rhs):
            return self._factor.solve(rhs)
        return solve_banded(self._bands, rhs[:, None])[:, 0]

    def inverse_diagonal(self) -> Tensor:
        """The real diagonal `[b, n]` of `M⁻¹`."""
        if self._bands.shape[1] == 1:
            return 1 / self._bands[:, 0].real
        if self._factor is not None:
            return self._factor.inverse_diagonal()
        return solve_with_diagonal(self._bands, torch.zeros_like(self._bands[:, 0]))[1]


class FactoredCyclicBand:
    """As `FactoredBand`, for the cyclic `bands [b, w + 1, n]` and `segments` of `solve_banded`.

    Attributes:
        kept: Whether the factor is kept between solves.
    """

    def __init__(self, bands: Tensor, segments: int = 1) -> None:
        self.bands, self._segments, self._factors = bands, segments, []
        self.kept = suits_kernel(bands)
        if self.kept:
            from phytorch.linalg._cyclic_cpu import CyclicFactor  # only the CPU needs Numba

            self._factors = [CyclicFactor(part) for part in bands.chunk(segments, -1)]

    def solve(self, rhs: Tensor) -> Tensor:
        """`M⁻¹ rhs`, on `[b, n]`."""
        if self.kept and suits_kernel(rhs):
            return _joined([factor.solve(part) for factor, part in self._by_segment(rhs)])
        return solve_banded(self.bands, rhs[:, None], segments=self._segments)[:, 0]

    def solve_each(self, vectors: Tensor) -> Tensor:
        """`M⁻¹ v` for each row of `vectors [r, n]`: `[b, r, n]`."""
        if self.kept and suits_kernel(vectors):
            return _joined([factor.solve_each(part) for factor, part in self._by_segment(vectors)])
        return solve_banded(self.bands, vectors, segments=self._segments)

    def forms(self, vectors: Tensor) -> Tensor:
        """`vᴴ M⁻¹ v` for each row of `vectors [r, n]`: real, `[b, r]`."""
        if self.kept and suits_kernel(vectors):
            return torch.stack([f.forms(part) for f, part in self._by_segment(vectors)]).sum(0)
        return (vectors.conj() * self.solve_each(vectors)).real.sum(-1)

    def subcarrier_diagonal(self) -> Tensor:
        """The diagonal `[b, n]` of `F M⁻¹ Fᴴ`, for a kept factor of one segment.

        It costs n · w for each diagonal of `M⁻¹` that is above rounding level.
        """
        (factor,) = self._factors
        return factor.subcarrier_diagonal()

    def subcarrier_block(self, subcarriers: Tensor) -> Tensor:
        """The rows and columns `[b, k, k]` of `F M⁻¹ Fᴴ` at these `subcarriers [k]`.

        This needs a kept factor of one segment, and an n that is a power of two.
        """
        (factor,) = self._factors
        return factor.subcarrier_block(subcarriers)

    def _by_segment(self, x: Tensor) -> Iterator[tuple[Any, Tensor]]:
        return zip(self._factors, x.chunk(self._segments, -1), strict=True)


def _joined(parts: list[Tensor]) -> Tensor:
    return parts[0] if len(parts) == 1 else torch.cat(parts, -1)


def block_gram(columns: Tensor) -> Tensor:
    """`Mᴴ M` as a plain band `[b, count · size, n · size]`, for a matrix with a band of blocks.

    `columns [b, height, size, count, n]` holds entry `(r, c)` of the block `(k + d, k)` at
    `[:, r, c, d, k]`.
    """
    batch, _, size, count, n = columns.shape
    if count * size > 1 and suits_kernel(columns):
        from phytorch.linalg import _factored_cpu  # only the CPU needs Numba

        return _factored_cpu.block_gram(columns)
    bands = columns.new_zeros(batch, count * size, n, size)
    for lag in range(min(count, n)):
        left, right = columns[..., : count - lag, lag:].conj(), columns[..., lag:, : n - lag]
        for column in range(size):
            first = 0 if lag else column
            entries = (left[:, :, first:] * right[:, :, column, None]).sum((1, 3))
            start = lag * size + first - column
            bands[:, start : start + size - first, : n - lag, column] = entries
    return bands.flatten(-2)
