"""The linear half of expectation propagation for OFDM, with a prior variance for each tone."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch.equalization import _filter_errors
from phytorch.equalization._linear_step import MOST_LOADING
from phytorch.equalization._propagate import Soft, Step
from phytorch.equalization._tone_band import ToneBand
from phytorch.equalization.tones import dft, idft
from phytorch.linalg import (
    BandMatrix,
    banded_least_squares,
    normal_bands,
    solve_banded,
    solve_with_diagonal,
    squared_magnitude,
)

# Combs of tones that are sent through the LMMSE filter to find its errors.
COMBS = 16


class ToneStep(Step):
    """Cancels the means on the whole channel, and filters the rest on its band among the tones.

    What is left of the other tones outside the band counts as noise.
    """

    local = per_tone = True

    def __init__(self, received: Tensor, channel: BandMatrix, noise: Tensor, reach: int) -> None:
        self.received, self.channel, self.noise = received, channel, noise
        self.band = ToneBand(channel, reach)

    def __call__(self, mean: Tensor | None, doubt: Tensor) -> Soft:
        assert mean is not None
        scale = (self.noise + self.band.leakage(doubt)).rsqrt() + 0j
        matrix = BandMatrix(self.band.matrix.diagonals * scale[:, None], self.band.matrix.offset)
        bands = matrix.gram()
        loading = 1 / doubt.maximum(1 / (1 + MOST_LOADING * bands[:, 0].real))
        bands[:, 0] += loading
        residual = dft(self.received - self.channel.matvec(idft(mean))) * scale
        change, diagonal = solve_with_diagonal(bands, matrix.rmatvec(residual))
        boost = 1 / (1 - loading * diagonal).clamp_min(1e-6)
        return torch.addcmul(mean, change, boost), diagonal * boost

    def first(self, mask: Tensor | None) -> Soft:
        """The exact LMMSE estimate of all tones, of which those in `mask` are sent.

        The band gives its variances while it misses less than the noise. Beyond that it overlooks
        that the channel can all but erase a mix of tones, and the filter itself is probed.
        """
        noise, channel = self.noise, self.channel
        symbols = dft(banded_least_squares(channel, self.received, noise))
        if mask is not None:
            gain, rest = _probed(channel, noise, mask)
        else:
            bands = self.band.matrix.gram()
            bands[:, 0] += self.band.missed + noise
            left = noise * solve_with_diagonal(bands, bands[:, 0])[1]
            gain, rest = 1 - left, left * (1 - left)
            coarse = self.band.missed.mean(-1, keepdim=True) > noise
            if noise.device.type != "cpu":
                probed = _probed(channel, noise, None)
                gain, rest = torch.where(coarse, probed[0], gain), probed[1].where(coarse, rest)
            elif len(some := coarse[:, 0].nonzero()[:, 0]):
                probed = _probed(BandMatrix(channel.diagonals[some]), noise[some], None)
                gain, rest = (
                    gain.index_copy(0, some, probed[0]),
                    rest.index_copy(0, some, probed[1]),
                )
        boost = 1 / gain.clamp_min(1e-6)
        return symbols * boost, rest.clamp_min(1e-20) * boost.square() + (gain < 1e-6)


def overlap_added(
    received: Tensor, channel: BandMatrix, noise: Tensor, n: int
) -> tuple[Tensor, BandMatrix, Tensor]:
    """A block of `n` samples and a silent guard, as a cyclic block of `n`."""
    count, span = channel.diagonals.shape[-2:]
    if span == n:
        return received, channel, noise

    def fold(x: Tensor) -> Tensor:
        return x[..., :n] + pad(x[..., n:], (0, 2 * n - span))

    lag, sample = (torch.arange(size, device=noise.device) for size in (count, span))
    from_block = (sample - lag[:, None]) % span < n
    return fold(received), BandMatrix(fold(channel.diagonals * from_block)), noise * (span / n)


def _probed(channel: BandMatrix, noise: Tensor, mask: Tensor | None) -> Soft:
    """The LMMSE filter's gain on each tone, and the power of its noise and interference.

    Each comb of tones is sent once as symbols and once as noise, so the cost is linear in n.
    """
    n = channel.diagonals.shape[-1]
    comb, combs = _filter_errors.combs(n, COMBS, noise.device)
    combs, member = combs.to(channel.diagonals.dtype), combs != 0
    bands, sent = normal_bands(channel, noise), combs if mask is None else combs * mask
    errors = dft(solve_banded(bands, idft(sent)))
    own = errors.gather(1, comb.expand(len(errors), 1, n))[:, 0] * combs.sum(0).conj()
    interference = (squared_magnitude(errors) * ~member).sum(1)
    passed = dft(solve_banded(bands, channel.for_each_vector().rmatvec(idft(combs))))
    return 1 - noise * own.real, noise * (noise * interference + squared_magnitude(passed).sum(1))
