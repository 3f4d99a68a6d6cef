"""A channel among the subcarriers: its central diagonals, and the power of all the others."""

import torch
from torch import Tensor

from phytorch.linalg import BandMatrix, dft_rows, right_multiply, squared_magnitude
from phytorch.linalg.dense import take


class IciBand:
    """The matrix `F H Fᴴ` up to `reach` subcarriers from its diagonal, in O(L n log n).

    Further out, a path's inter-carrier interference falls off in the same way whatever its Doppler
    shift. So the power there is a factor for the sending subcarrier times one for the distance.

    Attributes:
        matrix: The central diagonals.
        missed: `[b, n]`, the power of each column outside them.
    """

    def __init__(self, channel: BandMatrix, reach: int) -> None:
        count, n = channel.diagonals.shape[-2:]
        reach, index = min(reach, (n - 1) // 2), torch.arange(n, device=channel.diagonals.device)
        shifts = torch.arange(-reach - 1, reach + 2, device=index.device)
        spectra = torch.fft.fft(channel.diagonals, norm="forward")
        delays = dft_rows(torch.arange(count, device=index.device), n)
        below, *inside, above = right_multiply(take(spectra, shifts % n).mT, delays).unbind(-2)
        rows = [column.roll(d, -1) for d, column in enumerate(inside, -reach)]
        self.matrix = BandMatrix(torch.stack(rows, -2), -reach)
        by_distance = squared_magnitude(spectra).sum(-2) * ((index + reach) % n > 2 * reach)
        by_subcarrier = squared_magnitude(below) + squared_magnitude(above)
        by_subcarrier = by_subcarrier + torch.finfo(by_subcarrier.dtype).eps ** 2
        self._by_subcarrier = by_subcarrier / by_subcarrier.mean(-1, keepdim=True)
        self._by_distance = torch.fft.rfft(by_distance)
        self.missed = self._by_subcarrier * by_distance.sum(-1, keepdim=True)

    def leakage(self, powers: Tensor) -> Tensor:
        """The power on each subcarrier from outside the band, if they carry `powers [..., n]`."""
        spectrum = torch.fft.rfft(self._by_subcarrier * powers) * self._by_distance
        return torch.fft.irfft(spectrum, self.missed.shape[-1]).clamp_min(0)

    def interference(self, powers: Tensor) -> Tensor:
        """The power on each subcarrier from all the others, if they carry `powers [..., n]`."""
        total = self.leakage(powers)
        for d, row in enumerate(self.matrix.diagonals.unbind(-2), self.matrix.offset):
            if d:
                total = total + squared_magnitude(row) * powers.roll(d, -1)
        return total
