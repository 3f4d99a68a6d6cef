"""Priors that allow for a timing error, and the test of whether the pilots fit a prior."""

import math
import warnings

import torch
from torch import Tensor

from phytorch.channel.paths import TapGrid
from phytorch.errors import SetupWarning
from phytorch.linalg import low_rank_factor, squared_magnitude

_PULSE, _ROLLOFF = 5, 0.3  # a pulse with so many taps on each side is exact on 70% of the band
_EXAMPLES = 32  # the test looks at no more examples than this
_NOTICED = 0.02  # a misfit below this share of the pilots' power is let pass


def extra_taps(uncertainty: float) -> int:
    """How many taps a timing uncertainty adds at each end."""
    return math.ceil(uncertainty) + _PULSE if uncertainty else 0


def widened(factor: Tensor, uncertainty: float) -> Tensor:
    """Widen a covariance's square root `[taps, rank]` for a timing error of so many samples.

    All paths move by the same shift, which is uniformly distributed. The result has `extra_taps`
    more taps at each end, and the same power.
    """
    if not uncertainty:
        return factor
    count = math.ceil(4 * uncertainty) + 2
    shifts = math.ceil(uncertainty) + torch.linspace(-uncertainty, uncertainty, count).double()
    pulses = TapGrid(shifts, "sinc", _PULSE, _ROLLOFF, 2 * math.ceil(uncertainty)).spread(shifts)
    size = len(factor) + pulses.shape[1] - 1
    spectra = torch.fft.fft(low_rank_factor(pulses.mT, 1e-10), size, 0)[..., None]
    moved = torch.fft.ifft(spectra * torch.fft.fft(factor, size, 0)[:, None], dim=0).flatten(1)
    moved = low_rank_factor(moved, 1e-10)
    return moved * (squared_magnitude(factor).sum() / squared_magnitude(moved).sum()).sqrt()


def warn_of_misfit(pilots: Tensor, noise_var: float, powers: Tensor, modes: Tensor) -> None:
    """Warn if the best linear fit leaves a far larger residual than prior and noise explain.

    Args:
        pilots: One symbol's least-squares estimates `[..., p]`, scaled so that their noise is
            white.
        noise_var: The variance of that noise.
        powers: The eigenvalues `[p]` of their covariance under the prior.
        modes: Its eigenvectors `[p, p]`.
    """
    flat = pilots.detach().reshape(-1, pilots.shape[-1])
    flat = flat[:: -(-len(flat) // _EXAMPLES)].to(torch.complex128)
    power, noise_var = float(squared_magnitude(flat).mean()), noise_var + 1e-9 * float(powers[-1])
    residual_share = noise_var / (powers + noise_var)  # what the fit leaves of each mode
    residual = float(squared_magnitude(flat @ modes.conj() * residual_share).mean())
    expected = float(noise_var * residual_share.mean())
    freedom = len(flat) * residual_share.sum().square() / (residual_share @ residual_share)
    if not residual > max((3 + 20 / float(freedom)) * expected, expected + _NOTICED * power):
        return
    # Where neighbours have little in common, the pilots are mostly noise under any prior.
    coherence = float((flat[:, 1:] * flat[:, :-1].conj()).mean().abs()) / power
    if coherence > max(0.5, 3 / flat.numel() ** 0.5):
        message = (
            "the pilots contradict the estimator's prior, so its estimate may be poor. Paths lie "
            "outside the prior's delays: give timing_uncertainty in samples, or a longer channel. "
            "Or else noise and interference are far above noise_var."
        )
        warnings.warn(message, SetupWarning, stacklevel=4)
