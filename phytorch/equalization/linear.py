"""Linear equalizers that are known by what they do to a block, and the simplest of them."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from phytorch.equalization._filter_errors import from_parts
from phytorch.equalization.base import VARIANCE_CHUNK, Equalized
from phytorch.equalization.tones import ToneEqualizer, dft, idft
from phytorch.linalg import BandMatrix, squared_magnitude
from phytorch.linalg.dense import unit_vectors
from phytorch.waveform import Waveform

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

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        if self._tones_are_independent or not variance:
            return super().solve(received, channel, noise_var, variance)
        result, apply = self.filter(received, channel, noise_var)
        result = _with_errors(
            result, apply, channel, noise_var, self.waveform, self.pilots.data_mask
        )
        return result.map(self.pilots.extract)

    def solve_tones(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        result, apply = self.filter(received, channel, noise_var)
        if not variance:
            return result
        return _with_errors(result, apply, channel, noise_var, None, self.tone_mask)

    def workspace(self, n_taps: int, variance: bool) -> int:
        return super().workspace(n_taps, variance) + variance * 10 * VARIANCE_CHUNK * self.n


class MatchedFilter(LinearEqualizer):
    """``ŝ = F Hᴴ y`` (Ancora 2010, eq. 3.11), at unit mean power; use its gain for amplitudes."""

    def filter(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor
    ) -> tuple[Equalized, Filter]:
        return Equalized(dft(channel.rmatvec(received))), lambda y: dft(
            channel.for_each_vector().rmatvec(y)
        )


def _with_errors(
    tones: Equalized,
    apply: Filter,
    channel: BandMatrix,
    noise_var: Tensor,
    waveform: Waveform | None,
    mask: Tensor,
) -> Equalized:
    """All symbols of ``waveform``, or else all tones, of which those in ``mask`` are sent."""
    to_time = idft if waveform is None else waveform.to_time
    back: Filter = (lambda x: x) if waveform is None else waveform.from_tones
    symbols, shared = back(tones.symbols), channel.for_each_vector()
    rest, gain = torch.zeros_like(symbols.real), torch.zeros_like(symbols)
    for group in torch.arange(len(mask), device=mask.device).split(VARIANCE_CHUNK):
        units = unit_vectors(group, len(mask), symbols.dtype)
        signal = back(apply(shared.matvec(to_time(units * mask))))
        noise = back(apply(units.expand(len(symbols), -1, -1)))
        own = signal * units
        spoilt = squared_magnitude(signal - own) + noise_var[..., None] * squared_magnitude(noise)
        rest, gain = rest + spoilt.sum(1), gain + own.sum(1)
    return replace(from_parts(symbols, gain, rest), diverged=tones.diverged)
