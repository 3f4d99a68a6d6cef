"""Cyclic band matrices, stored by their diagonals."""

from dataclasses import dataclass

import torch
from torch import Tensor

from phytorch.linalg import _gram
from phytorch.linalg._shifts import sliding_product, wrap


@dataclass(frozen=True)
class BandMatrix:
    """A batch of n×n matrices with ``M[i, (i − offset − j) mod n] = diagonals[..., j, i]``.

    A time-varying FIR channel behind a cyclic prefix is ``BandMatrix(taps.mT)``.

    Attributes:
        diagonals: ``[..., n_diagonals, n]``, indexed by row.
        offset: how far the first stored diagonal lies below the main one.

    >>> delay = BandMatrix(torch.ones(1, 4), offset=1)
    >>> delay.matvec(torch.arange(4.0))
    tensor([3., 0., 1., 2.])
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
        count, n = self.diagonals.shape[-2:]
        return sliding_product(self.diagonals, wrap(x, -self.offset - count + 1, n + count - 1))

    def rmatvec(self, y: Tensor) -> Tensor:
        """``Mᴴ y`` for ``y`` of shape ``[..., n]``."""
        n = self.diagonals.shape[-1]
        # Mᴴy = conj(Mᵀ conj y) conjugates two vectors in place of every diagonal.
        y = y.conj().resolve_conj()
        first, *others = self.diagonals.unbind(-2)
        total = first * y
        for j, row in enumerate(others, 1):
            cut = j % n
            total[..., : n - cut].addcmul_(row[..., cut:], y[..., cut:])
            total[..., n - cut :].addcmul_(row[..., :cut], y[..., :cut])
        return (total.roll(-self.offset, -1) if self.offset else total).conj().resolve_conj()

    def gram(self) -> Tensor:
        """``Mᴴ M``, as the Hermitian band ``[..., n_diagonals, n]`` of :func:`solve_banded`."""
        bands = _gram.gram(self.diagonals)
        return bands.roll(-self.offset, -1) if self.offset else bands

    def fourier_diagonals(self, low: int, high: int) -> Tensor:
        """Entries ``[q + d, q]`` of ``F M Fᴴ`` for ``d = low..high``, as ``[..., d, q]``."""
        count, n = self.diagonals.shape[-2:]
        like = self.diagonals
        shifts = dft_rows(torch.arange(low, high + 1, device=like.device), n) / n
        delays = dft_rows(torch.arange(count, device=like.device) + self.offset, n)
        return (like @ shifts.mT.to(like.dtype)).mT.contiguous() @ delays.to(like.dtype)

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
