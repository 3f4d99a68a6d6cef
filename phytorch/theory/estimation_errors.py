"""The mean square error per tap of channel estimates from a comb of pilots."""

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
    r"""The Bayesian Cramér-Rao bound on the taps of a static Rayleigh channel.

    $$\frac{1}{L} \operatorname{tr} \left( F^H E F / \sigma^2 + C^{-1} \right)^{-1}, \qquad
    F_{pl} = e^{-j 2 \pi f_p l}$$

    $C$ is the covariance of the $L$ taps, and the diagonal matrix $E$ holds the pilots' energies.
    The minimum mean square error estimator reaches the bound. Unlike Şenol 2006, eq. 3.30, it
    allows pilots at any frequencies, and it is differentiable in them.

    Args:
        channel: The channel's statistics, as from `make_channel`.
        frequencies: The frequency $f_p$ of each pilot in cycles per sample, `[pilots]`. Subcarrier
            `k` lies at `k / n`.
        noise_var: The noise variance $\sigma^2$ per complex sample, as one number above 0.
        energies: The energy of each pilot: a number, or `[pilots]`.

    Returns:
        The mean square error per tap, as a scalar tensor.

    Examples:
        Eight pilots do far better across the whole band than side by side:

        >>> channel = ChannelStatistics.rayleigh([1, 1, 1, 1], doppler=0)
        >>> [f"{stochastic_crb(channel, torch.arange(8) / n, 0.01):.2e}" for n in (8, 64)]
        ['1.24e-03', '1.09e-01']
    """
    if not isinstance(noise_var, Tensor):
        check.positive("noise_var", noise_var)
    modes = prior_factor(None, channel).to(frequencies.device)
    delays = torch.arange(channel.n_taps, device=modes.device)
    on_pilots = torch.exp(-2j * torch.pi * frequencies.double()[:, None] * delays) @ modes
    identity = torch.eye(modes.shape[1], device=modes.device)
    information = on_pilots.mH * (energies / noise_var) @ on_pilots + identity
    return squared_magnitude(whiten(cholesky(information), modes.mH)).sum() / channel.n_taps


def bayesian_mse(
    channel: ChannelStatistics,
    pilot_energy: float,
    noise_var: float | Tensor,
    rank: int | None = None,
    prior: Prior = None,
    design_noise_var: float | None = None,
) -> Tensor:
    r"""The error of the Karhunen-Loève estimator, which may be truncated or mismatched.

    The pilots must form an orthogonal comb: evenly spaced over the whole band, and at least as many
    as the taps. The estimator treats each eigenvector (mode) of its prior by itself. A mode of
    power $\lambda$ that is designed for the power $\tilde{\lambda}$ and the noise variance
    $\tilde{\sigma}^2$ has the error

    $$\frac{\lambda \tilde{\sigma}^4 + E \tilde{\lambda}^2 \sigma^2}
    {(\tilde{\sigma}^2 + E \tilde{\lambda})^2}$$

    and a mode that is left out has the error $\lambda$. These are Şenol 2006, eqs. 3.33-37, with
    the last one corrected.

    Args:
        channel: The true statistics.
        pilot_energy: The energy $E$ of all pilots together. At unit energy that is their number, or
            twice the number of Alamouti pairs.
        noise_var: The true noise variance $\sigma^2$, as one number.
        rank: How many of the strongest modes are kept. None keeps all.
        prior: What the estimator is designed for: statistics, a tap covariance `[n_taps, n_taps]`
            or tap powers `[n_taps]`. None means the true statistics.
        design_noise_var: The noise variance that it is designed for. None means the true one.

    Returns:
        The mean square error per tap, as a scalar tensor.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> f"{bayesian_mse(make_channel(n_taps=8, decay=2), 16, 0.01, rank=4):.6e}"
        '1.521167e-02'
    """
    check.noise_var(noise_var)
    rank = None if rank is None else check.integer("rank", rank, 1)
    modes = prior_factor(prior, channel)[:, :rank]
    designed, energy = squared_magnitude(modes).sum(0), check.positive("pilot_energy", pilot_energy)
    true = (modes.conj() * (channel.tap_covariance @ modes)).sum(0).real / designed
    assumed = noise_var
    if design_noise_var is not None:
        assumed = check.number("design_noise_var", design_noise_var, 0)
    errors = true * assumed**2 + energy * designed**2 * noise_var
    errors = errors / (assumed + energy * designed) ** 2
    return (errors.sum() + (1 - true.sum()).clamp_min(0)) / channel.n_taps


def wiener_limit(doppler: float, noise_var: Tensor | float) -> Tensor:
    r"""The least error with which a causal filter can track a tap from noisy estimates of it.

    $$\sigma^2 \left( 1 - \exp \left( -\int \ln(1 + S(f) / \sigma^2) \, df \right) \right)$$

    $S$ is Jakes' Doppler spectrum with unit power. A causal Wiener filter of infinite length
    reaches this error (Ancora 2010, eq. 2.57).

    Args:
        doppler: The maximum Doppler shift times the interval between two estimates, at most 0.5.
        noise_var: The error variance $\sigma^2$ of one estimate: a number, or `[...]`.

    Returns:
        The mean square error, in the shape of `noise_var`.

    Examples:
        >>> [round(wiener_limit(doppler, noise_var=0.1).item(), 4) for doppler in (0.01, 0.1)]
        [0.0114, 0.0532]
    """
    doppler = check.number("doppler", doppler, 0, 0.5)
    check.noise_var(noise_var)
    noise_var = torch.as_tensor(noise_var, dtype=torch.float64)
    # With f = doppler · cos(angle), the integrand has no pole.
    count = 2000
    angles = torch.pi * (torch.arange(count, device=noise_var.device).double() + 0.5) / count
    width = doppler * torch.sin(angles)
    logs = torch.log1p(1 / (torch.pi * width * noise_var[..., None]).clamp_min(1e-300))
    return -noise_var * torch.expm1(-torch.pi * (width * logs).mean(-1))
