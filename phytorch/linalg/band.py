"""Cyclic band matrices, stored by their diagonals."""

from dataclasses import dataclass

import torch
from torch import Tensor

from phytorch.linalg import _products
from phytorch.linalg.dense import right_multiply, take


@dataclass(frozen=True)
class BandMatrix:
    r"""A batch of cyclic band matrices, stored by their diagonals.

    $$M_{i,\; (i - o - j) \bmod n} = d_{j,i}$$

    $d$ holds the `diagonals`, $o$ is the `offset`, and all other entries of the n×n matrix are
    zero. A time-varying channel behind a cyclic prefix is `BandMatrix(taps.mT)`. Products cost O(n)
    for each diagonal, and are differentiable.

    Attributes:
        diagonals: `[..., n_diagonals, n]`, each indexed by the row.
        offset: How far the first stored diagonal lies below the main one; negative above it.
        segments: Above 1, the matrix is block diagonal with this many equal blocks, each of them
            cyclic. That is the channel of a waveform with several cyclic prefixes.

    Examples:
        >>> delay = BandMatrix(torch.ones(1, 4), offset=1)
        >>> delay.matvec(torch.arange(1.0, 5)).real
        tensor([4., 1., 2., 3.])
    """

    diagonals: Tensor
    offset: int = 0
    segments: int = 1

    @classmethod
    def from_hermitian(cls, bands: Tensor, segments: int = 1) -> "BandMatrix":
        """Build the whole of a Hermitian matrix from its lower band.

        Args:
            bands: The Hermitian $M$ as `[..., w + 1, n]`: its main diagonal and
                the `w` below it, laid out as for `solve_banded`.
            segments: Above 1, the matrix is block diagonal with this many equal, cyclic blocks.

        Returns:
            The matrix, with diagonals `[..., 2w + 1, n]`.
        """
        if segments > 1:
            return cls.from_hermitian(to_segments(bands, segments)).joined()
        main, *lower = bands.unbind(-2)
        above = [band.conj() for band in reversed(lower)]
        below = [band.roll(d, -1) for d, band in enumerate(lower, 1)]
        return cls(torch.stack([*above, main.real.to(main.dtype), *below], -2), -len(lower))

    def matvec(self, x: Tensor) -> Tensor:
        """Multiply a vector by the matrix.

        Args:
            x: `[..., n]`. Its leading axes broadcast with the matrix's.

        Returns:
            $M x$, complex, `[..., n]`.
        """
        return self._product(x, adjoint=False)

    def rmatvec(self, y: Tensor) -> Tensor:
        """Multiply a vector by the conjugate transpose, which for a channel is the matched filter.

        Args:
            y: `[..., n]`. Its leading axes broadcast with the matrix's.

        Returns:
            $M^H y$, complex, `[..., n]`.
        """
        return self._product(y, adjoint=True)

    def for_each_vector(self) -> "BandMatrix":
        """The same matrices with one more batch axis, to act on vectors `[..., m, n]`."""
        return BandMatrix(self.diagonals[..., None, :, :], self.offset, self.segments)

    def parted(self) -> "BandMatrix":
        """The segments as matrices of their own, along a new last batch axis if several."""
        return BandMatrix(to_segments(self.diagonals, self.segments), self.offset)

    def joined(self) -> "BandMatrix":
        """The matrices along the last batch axis as the segments of one, which undoes `parted`."""
        count = self.diagonals.shape[-3]
        return BandMatrix(from_segments(self.diagonals, count), self.offset, count)

    def adjoint(self) -> "BandMatrix":
        """The conjugate transpose $M^H$, as a band matrix."""
        if self.segments > 1:
            return self.parted().adjoint().joined()
        return BandMatrix(*_products.adjoint_of(self.diagonals, self.offset))

    def gram(self) -> Tensor:
        """$M^H M$, as a Hermitian band `[..., n_diagonals, n]` for `solve_banded`."""
        return from_segments(_products.gram(self.parted().diagonals, self.offset), self.segments)

    def fourier_diagonals(self, low: int, high: int) -> Tensor:
        """Find diagonals of the matrix among the subcarriers, $F M F^H$ for the unitary DFT $F$.

        Args:
            low: The first diagonal, counted downwards from the main one; negative above it.
            high: The last diagonal, which is included.

        Returns:
            `[..., high − low + 1, n]`. Diagonal `d` holds the entry `[(k + d) mod n, k]` at index
            `k`.

        Raises:
            ValueError: The matrix has several segments.
        """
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
    r"""Compute some rows of the DFT matrix, without scaling.

    $$W_{k,m} = e^{-2 \pi j k m / n}, \qquad m = 0, \dots, n - 1$$

    Args:
        index: The integers $k$, of any shape `[...]`. They may be negative.
        n: The size of the DFT.

    Returns:
        The rows `[..., n]`, in complex128.

    Examples:
        >>> dft_rows(torch.tensor([0, 2]), 4).real
        tensor([[ 1.,  1.,  1.,  1.],
                [ 1., -1.,  1., -1.]], dtype=torch.float64)
    """
    turns = (index[..., None] * torch.arange(n, device=index.device) % n).double() / n
    return torch.exp(-2j * torch.pi * turns)
