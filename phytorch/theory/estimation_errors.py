"""Closed forms for estimates from a comb of pilots. All are errors per tap."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics
from phytorch.estimation.grid.priors import Prior, prior_factor
from phytorch.linalg import cholesky, squared_magnitude
from phytorch.linalg.hermitian import whiten


def stochastic_crb(
    channel: ChannelStatistics,
    frequencies: Tensor,
    noise_var: float | Tensor,
    energies: float | Tensor = 1.0,
) -> Tensor:
    """`tr (Fᴴ diag(energies) F / σ² + C⁻¹)⁻¹ / n_taps`, which the MMSE estimator reaches.

    The pilots lie at any `frequencies [p]`, in cycles per sample. It is differentiable in them,
    and needs no orthogonal comb, unlike Şenol 2006, eq. 3.30.
    """
    modes = prior_factor(None, channel).to(frequencies.device)
    delays = torch.arange(channel.n_taps, device=modes.device)
    seen = torch.exp(-2j * torch.pi * frequencies.double()[:, None] * delays) @ modes
    information = seen.mH * (energies / noise_var) @ seen + torch.eye(
        modes.shape[1], device=modes.device
    )
    return squared_magnitude(whiten(cholesky(information), modes.mH)).sum() / channel.n_taps


def bayesian_mse(
    channel: ChannelStatistics,
    pilot_energy: float,
    noise_var: float | Tensor,
    rank: int | None = None,
    prior: Prior = None,
    design_noise_var: float | None = None,
) -> Tensor:
    """The error of the Karhunen-Loève estimator on an orthogonal comb (Şenol 2006, eqs. 3.33-37).

    A mode that is designed for the power λ and the noise σ̃², and has λ′ and σ², errs by
    `(λ′ σ̃⁴ + E λ² σ²) / (σ̃² + E λ)²`. This corrects eq. 3.37. A mode that is left out errs by
    λ′.

    Args:
        channel: the true statistics.
        pilot_energy: E, of all pilots together: their number, or twice that of Alamouti pairs.
        noise_var: the true one.
        rank: the modes that are kept.
        prior: the covariance that it is designed for.
        design_noise_var: the noise that it is designed for.

    >>> from phytorch.channel import make_channel
    >>> f"{bayesian_mse(make_channel(n_taps=8, decay=2), 16, 0.01, rank=4):.6e}"
    '1.521167e-02'
    """
    modes = prior_factor(prior, channel)[
        :, : None if rank is None else check.integer("rank", rank, 1)
    ]
    designed, energy = squared_magnitude(modes).sum(0), check.positive("pilot_energy", pilot_energy)
    true = (modes.conj() * (channel.tap_covariance @ modes)).sum(0).real / designed
    assumed = noise_var if design_noise_var is None else design_noise_var
    errors = (true * assumed**2 + energy * designed**2 * noise_var) / (
        assumed + energy * designed
    ) ** 2
    return (errors.sum() + (1 - true.sum()).clamp_min(0)) / channel.n_taps


def wiener_limit(doppler: float, noise_var: Tensor | float) -> Tensor:
    """The error of a causal Wiener filter of infinite length on a unit Jakes tap.

    It is `σ² (1 − exp(−∫ ln(1 + S(f)/σ²) df))` (Ancora 2010, eq. 2.57). `doppler` is in cycles
    per estimate, and `noise_var [...]` is that of one estimate.
    """
    doppler = check.number("doppler", doppler, 0, 0.5)
    noise = torch.as_tensor(noise_var, dtype=torch.float64)
    # With f = doppler · cos(angle), the integrand has no pole.
    count = 2000
    width = doppler * torch.sin(
        torch.pi * (torch.arange(count, device=noise.device).double() + 0.5) / count
    )
    logs = torch.log1p(1 / (torch.pi * width * noise[..., None]).clamp_min(1e-300))
    return -noise * torch.expm1(-torch.pi * (width * logs).mean(-1))
