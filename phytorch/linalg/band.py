"""Cyclic band matrices, stored by their diagonals."""

from dataclasses import dataclass

import torch
from torch import Tensor

from phytorch.linalg import _products
from phytorch.linalg.dense import right_multiply, take


@dataclass(frozen=True)
class BandMatrix:
    """A batch of n×n matrices with `M[i, (i − offset − j) mod n] = diagonals[..., j, i]`.

    A time-varying FIR channel behind a cyclic prefix is `BandMatrix(taps.mT)`.

    Attributes:
        diagonals: `[..., n_diagonals, n]`, indexed by row.
        offset: how far the first stored diagonal lies below the main one.
        segments: above 1, the matrix is block diagonal, and cyclic within each of these equal
            parts.

    >>> delay = BandMatrix(torch.ones(1, 4), offset=1)
    >>> delay.matvec(torch.arange(1.0, 5)).real
    tensor([4., 1., 2., 3.])
    """

    diagonals: Tensor
    offset: int = 0
    segments: int = 1

    @classmethod
    def from_hermitian(cls, bands: Tensor, segments: int = 1) -> "BandMatrix":
        """The whole matrix of a Hermitian band `[..., w + 1, n]`; see `solve_banded`."""
        if segments > 1:
            return cls.from_hermitian(to_segments(bands, segments)).joined()
        main, *lower = bands.unbind(-2)
        above = [band.conj() for band in reversed(lower)]
        below = [band.roll(d, -1) for d, band in enumerate(lower, 1)]
        return cls(torch.stack([*above, main.real.to(main.dtype), *below], -2), -len(lower))

    def matvec(self, x: Tensor) -> Tensor:
        """`M x` for `x` of shape `[..., n]`."""
        return self._product(x, adjoint=False)

    def rmatvec(self, y: Tensor) -> Tensor:
        """`Mᴴ y` for `y` of shape `[..., n]`."""
        return self._product(y, adjoint=True)

    def for_each_vector(self) -> "BandMatrix":
        """The same matrices with one more batch axis, to act on `[..., m, n]`."""
        return BandMatrix(self.diagonals[..., None, :, :], self.offset, self.segments)

    def parted(self) -> "BandMatrix":
        """The segments, as one more batch axis."""
        return BandMatrix(to_segments(self.diagonals, self.segments), self.offset)

    def joined(self) -> "BandMatrix":
        """The inverse of `parted`."""
        count = self.diagonals.shape[-3]
        return BandMatrix(from_segments(self.diagonals, count), self.offset, count)

    def adjoint(self) -> "BandMatrix":
        """`Mᴴ`."""
        if self.segments > 1:
            return self.parted().adjoint().joined()
        return BandMatrix(*_products.adjoint_of(self.diagonals, self.offset))

    def gram(self) -> Tensor:
        """`Mᴴ M`, as the Hermitian band `[..., n_diagonals, n]` of `solve_banded`."""
        return from_segments(_products.gram(self.parted().diagonals, self.offset), self.segments)

    def fourier_diagonals(self, low: int, high: int) -> Tensor:
        """Entries `[q + d, q]` of `F M Fᴴ` for `d = low..high`, as `[..., d, q]`."""
        if self.segments > 1:
            raise ValueError("a matrix with segments has no such diagonals")
        count, n = self.diagonals.shape[-2:]
        device = self.diagonals.device
        shifts = torch.arange(low, high + 1, device=device) % n
        spectra = take(torch.fft.fft(self.diagonals), shifts) / n
        return right_multiply(
            spectra.mT, dft_rows(torch.arange(count, device=device) + self.offset, n)
        )

    def to_dense(self) -> Tensor:
        """The matrices themselves, `[..., n, n]`."""
        *batch, count, n = self.diagonals.shape
        row = torch.arange(n, device=self.diagonals.device)
        size, lags = n // self.segments, torch.arange(count, device=row.device)[:, None]
        column = row - row % size + (row - self.offset - lags) % size
        flat = self.diagonals.new_zeros(*batch, n * n)
        flat.index_add_(-1, (row * n + column).flatten(), self.diagonals.flatten(-2))
        return flat.unflatten(-1, (n, n))

    def _product(self, x: Tensor, adjoint: bool) -> Tensor:
        if self.segments == 1:
            return _products.matvec(self.diagonals, x, self.offset, adjoint)
        return self.parted()._product(x.unflatten(-1, (self.segments, -1)), adjoint).flatten(-2)


def to_segments(rows: Tensor, segments: int) -> Tensor:
    """`[..., r, n]` to `[..., segments, r, n / segments]`; one segment gets no axis."""
    return rows if segments == 1 else rows.unflatten(-1, (segments, -1)).transpose(-3, -2)


def from_segments(rows: Tensor, segments: int) -> Tensor:
    """The inverse of `to_segments`."""
    return rows if segments == 1 else rows.transpose(-3, -2).flatten(-2)


def dft_rows(index: Tensor, n: int) -> Tensor:
    """`exp(−2πi · index · m / n)` for `m = 0..n−1`: `[..., n]`, complex128, not scaled."""
    turns = (index[..., None] * torch.arange(n, device=index.device) % n).double() / n
    return torch.exp(-2j * torch.pi * turns)
