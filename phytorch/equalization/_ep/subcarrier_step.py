"""The linear step of expectation propagation for OFDM, with a prior variance per subcarrier."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch.equalization._ep.loop import Gaussian, LinearStep
from phytorch.equalization._ep.time_step import MOST_LOADING
from phytorch.equalization._variances import filters
from phytorch.equalization._variances.ici import IciBand
from phytorch.equalization.tones import dft, idft
from phytorch.linalg import (
    BandMatrix,
    banded_least_squares,
    normal_bands,
    solve_banded,
    solve_with_diagonal,
    squared_magnitude,
)

# The number of combs of subcarriers that are sent through the LMMSE filter to find its errors.
N_COMBS = 16


class SubcarrierStep(LinearStep):
    """Cancels the prior means on the whole channel, and filters the residual on a band of it.

    The band holds the inter-carrier interference from `reach` neighbours on each side. What the
    cancellation leaves of the subcarriers beyond it counts as noise.
    """

    errors_stay_local = per_subcarrier = True

    def __init__(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, reach: int
    ) -> None:
        self.received, self.channel, self.noise_var = received, channel, noise_var
        self.band = IciBand(channel, reach)

    def __call__(self, prior_mean: Tensor | None, prior_var: Tensor) -> Gaussian:
        assert prior_mean is not None
        whitening = (self.noise_var + self.band.leakage(prior_var)).rsqrt() + 0j
        near = self.band.matrix
        matrix = BandMatrix(near.diagonals * whitening[:, None], near.offset)
        bands = matrix.gram()
        prior_precision = 1 / prior_var.maximum(1 / (1 + MOST_LOADING * bands[:, 0].real))
        bands[:, 0] += prior_precision
        residual = dft(self.received - self.channel.matvec(idft(prior_mean))) * whitening
        change, lmmse_var = solve_with_diagonal(bands, matrix.rmatvec(residual))
        inverse_gain = 1 / (1 - prior_precision * lmmse_var).clamp_min(1e-6)
        return Gaussian(torch.addcmul(prior_mean, change, inverse_gain), lmmse_var * inverse_gain)

    def first(self, mask: Tensor | None) -> Gaussian:
        """The unbiased LMMSE estimate of all subcarriers, of which those in `mask` are sent.

        The band gives its variances as long as it misses less power than the noise has. Beyond
        that it overlooks that the channel can all but erase a combination of subcarriers, and
        the filter itself is probed.
        """
        noise_var, channel = self.noise_var, self.channel
        symbols = dft(banded_least_squares(channel, self.received, noise_var))
        if mask is not None:
            gain, disturbance_var = _probed(channel, noise_var, mask)
        else:
            bands = self.band.matrix.gram()
            bands[:, 0] += self.band.missed + noise_var
            error_var = noise_var * solve_with_diagonal(bands, bands[:, 0])[1]
            gain, disturbance_var = 1 - error_var, error_var * (1 - error_var)
            coarse = self.band.missed.mean(-1, keepdim=True) > noise_var
            if noise_var.device.type != "cpu":
                probed = _probed(channel, noise_var, None)
                gain = probed[0].where(coarse, gain)
                disturbance_var = probed[1].where(coarse, disturbance_var)
            elif len(blocks := coarse[:, 0].nonzero()[:, 0]):
                probed = _probed(BandMatrix(channel.diagonals[blocks]), noise_var[blocks], None)
                gain = gain.index_copy(0, blocks, probed[0])
                disturbance_var = disturbance_var.index_copy(0, blocks, probed[1])
        inverse_gain = 1 / gain.clamp_min(1e-6)
        var = disturbance_var.clamp_min(1e-20) * inverse_gain.square() + (gain < 1e-6)
        return Gaussian(symbols * inverse_gain, var)


def overlap_added(
    received: Tensor, channel: BandMatrix, noise_var: Tensor, n: int
) -> tuple[Tensor, BandMatrix, Tensor]:
    """Turn a block of `n` samples and a silent guard into a cyclic block of `n` samples."""
    count, span = channel.diagonals.shape[-2:]
    if span == n:
        return received, channel, noise_var

    def fold(x: Tensor) -> Tensor:
        return x[..., :n] + pad(x[..., n:], (0, 2 * n - span))

    lag, sample = (torch.arange(size, device=noise_var.device) for size in (count, span))
    from_block = (sample - lag[:, None]) % span < n
    return fold(received), BandMatrix(fold(channel.diagonals * from_block)), noise_var * (span / n)


def _probed(channel: BandMatrix, noise_var: Tensor, mask: Tensor | None) -> tuple[Tensor, Tensor]:
    """The LMMSE filter's gain on each subcarrier, and the power of its noise and interference.

    Each comb of subcarriers is sent once as symbols and once as noise, so the cost is linear in n.
    """
    n = channel.diagonals.shape[-1]
    comb, combs = filters.combs(n, N_COMBS, noise_var.device)
    combs, member = combs.to(channel.diagonals.dtype), combs != 0
    bands, sent = normal_bands(channel, noise_var), combs if mask is None else combs * mask
    errors = dft(solve_banded(bands, idft(sent)))
    own = errors.gather(1, comb.expand(len(errors), 1, n))[:, 0] * combs.sum(0).conj()
    interference = (squared_magnitude(errors) * ~member).sum(1)
    passed = dft(solve_banded(bands, channel.for_each_vector().rmatvec(idft(combs))))
    noise_gain = squared_magnitude(passed).sum(1)
    return 1 - noise_var * own.real, noise_var * (noise_var * interference + noise_gain)
