"""Linear equalizers that are known by what they do to a block, and the simplest of them."""

from abc import abstractmethod
from collections.abc import Callable

import torch
from torch import Tensor

from phytorch.equalization.base import VARIANCE_CHUNK, Equalized
from phytorch.equalization.tones import ToneEqualizer, dft, idft
from phytorch.linalg import BandMatrix, squared_magnitude
from phytorch.linalg.dense import unit_vectors

Filter = Callable[[Tensor], Tensor]
"""Takes ``[b, m, n]`` samples, ``m`` vectors for each channel, to ``[b, m, n]`` tones."""


class LinearEqualizer(ToneEqualizer):
    """``ŝ = W y``. A subclass gives :meth:`filter`, and gain and error variance follow from it.

    They take ``2n`` more applications of the filter, a few at a time.
    """

    @abstractmethod
    def filter(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor
    ) -> tuple[Equalized, Filter]:
        """The estimate of the tones, and the ``W`` that gave it."""

    def solve_tones(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        result, apply = self.filter(received, channel, noise_var)
        if not variance:
            return result
        mask, shared = self.tone_mask, channel.for_each_vector()
        error_var, gain = torch.zeros_like(received.real), torch.zeros_like(received)
        for tones in torch.arange(self.n, device=received.device).split(VARIANCE_CHUNK):
            units = unit_vectors(tones, self.n, received.dtype)
            signal = apply(shared.matvec(idft(units * mask)))
            noise = apply(units.expand(len(received), -1, -1))
            spoilt = squared_magnitude(signal - units) + noise_var[..., None] * squared_magnitude(
                noise
            )
            error_var, gain = error_var + spoilt.sum(1), gain + (signal * units).sum(1)
        return Equalized(result.symbols, error_var, gain, result.diverged)

    def workspace(self, n_taps: int, variance: bool) -> int:
        return super().workspace(n_taps, variance) + variance * 10 * VARIANCE_CHUNK * self.n


class MatchedFilter(LinearEqualizer):
    """``ŝ = F Hᴴ y`` (Ancora 2010, eq. 3.11). It is not scaled; use its gain for amplitudes."""

    def filter(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor
    ) -> tuple[Equalized, Filter]:
        return Equalized(dft(channel.rmatvec(received))), lambda y: dft(
            channel.for_each_vector().rmatvec(y)
        )
