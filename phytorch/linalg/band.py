"""Cyclic band matrices, stored by their diagonals."""

from dataclasses import dataclass

import torch
from torch import Tensor

from phytorch.linalg import _products
from phytorch.linalg.dense import right_multiply, take


@dataclass(frozen=True)
class BandMatrix:
    """A batch of n×n matrices with ``M[i, (i − offset − j) mod n] = diagonals[..., j, i]``.

    A time-varying FIR channel behind a cyclic prefix is ``BandMatrix(taps.mT)``.

    Attributes:
        diagonals: ``[..., n_diagonals, n]``, indexed by row.
        offset: how far the first stored diagonal lies below the main one.

    >>> delay = BandMatrix(torch.ones(1, 4), offset=1)
    >>> delay.matvec(torch.arange(1.0, 5)).real
    tensor([4., 1., 2., 3.])
    """

    diagonals: Tensor
    offset: int = 0

    @classmethod
    def from_hermitian(cls, bands: Tensor) -> "BandMatrix":
        """The whole matrix of a Hermitian band ``[..., w + 1, n]``; see :func:`solve_banded`."""
        main, *lower = bands.unbind(-2)
        above = [band.conj() for band in reversed(lower)]
        below = [band.roll(d, -1) for d, band in enumerate(lower, 1)]
        return cls(torch.stack([*above, main.real.to(main.dtype), *below], -2), -len(lower))

    def matvec(self, x: Tensor) -> Tensor:
        """``M x`` for ``x`` of shape ``[..., n]``."""
        return _products.matvec(self.diagonals, x, self.offset, adjoint=False)

    def rmatvec(self, y: Tensor) -> Tensor:
        """``Mᴴ y`` for ``y`` of shape ``[..., n]``."""
        return _products.matvec(self.diagonals, y, self.offset, adjoint=True)

    def for_each_vector(self) -> "BandMatrix":
        """The same matrices with one more batch axis, to act on ``[..., m, n]``."""
        return BandMatrix(self.diagonals[..., None, :, :], self.offset)

    def adjoint(self) -> "BandMatrix":
        """``Mᴴ``."""
        return BandMatrix(*_products.adjoint_of(self.diagonals, self.offset))

    def gram(self) -> Tensor:
        """``Mᴴ M``, as the Hermitian band ``[..., n_diagonals, n]`` of :func:`solve_banded`."""
        return _products.gram(self.diagonals, self.offset)

    def fourier_diagonals(self, low: int, high: int) -> Tensor:
        """Entries ``[q + d, q]`` of ``F M Fᴴ`` for ``d = low..high``, as ``[..., d, q]``."""
        count, n = self.diagonals.shape[-2:]
        device = self.diagonals.device
        shifts = torch.arange(low, high + 1, device=device) % n
        spectra = take(torch.fft.fft(self.diagonals), shifts) / n
        return right_multiply(
            spectra.mT, dft_rows(torch.arange(count, device=device) + self.offset, n)
        )

    def to_dense(self) -> Tensor:
        """The matrices themselves, ``[..., n, n]``."""
        *batch, count, n = self.diagonals.shape
        row = torch.arange(n, device=self.diagonals.device)
        column = (row - self.offset - torch.arange(count, device=row.device)[:, None]) % n
        flat = self.diagonals.new_zeros(*batch, n * n)
        flat.index_add_(-1, (row * n + column).flatten(), self.diagonals.flatten(-2))
        return flat.unflatten(-1, (n, n))


def dft_rows(index: Tensor, n: int) -> Tensor:
    """``exp(−2πi · index · m / n)`` for ``m = 0..n−1``: ``[..., n]``, complex128, not scaled."""
    turns = (index[..., None] * torch.arange(n, device=index.device) % n).double() / n
    return torch.exp(-2j * torch.pi * turns)
