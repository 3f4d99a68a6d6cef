"""Linear equalizers that are known by what they do to a block, and the simplest of them."""

from abc import abstractmethod

from torch import Tensor

from phytorch.equalization._filter_errors import Filter, probed
from phytorch.equalization.base import VARIANCE_CHUNK, Equalized
from phytorch.equalization.tones import ToneEqualizer, dft, idft
from phytorch.linalg import BandMatrix


class LinearEqualizer(ToneEqualizer):
    """`ŝ = W y`. A subclass gives `filter`, and gain and error variance follow from it.

    They take `2n` more applications of the filter, a few at a time. Beyond 320 symbols, 122
    applications to combs of symbols give them to a few percent.
    """

    @abstractmethod
    def filter(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor
    ) -> tuple[Equalized, Filter]:
        """The estimate of the tones, and the `W` that gave it."""

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        if self._tones_are_independent or not variance:
            return super().solve(received, channel, noise_var, variance)
        result, apply = self.filter(received, channel, noise_var)
        return self._probed(result, channel, noise_var, apply)

    def solve_tones(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        result, apply = self.filter(received, channel, noise_var)
        if not variance:
            return result
        return probed(result, apply, channel, noise_var, idft, self.tone_mask)

    def workspace(self, n_taps: int, variance: bool) -> int:
        return super().workspace(n_taps, variance) + variance * 10 * VARIANCE_CHUNK * self.n


class MatchedFilter(LinearEqualizer):
    """`ŝ = F Hᴴ y` (Ancora 2010, eq. 3.11), at unit mean power; use its gain for amplitudes."""

    def filter(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor
    ) -> tuple[Equalized, Filter]:
        return Equalized(dft(channel.rmatvec(received))), lambda y: dft(
            channel.for_each_vector().rmatvec(y)
        )
