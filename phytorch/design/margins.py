"""The search for the subcarriers that an estimator should observe (Tang 2007, section 4.4.4)."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial

import torch

from phytorch import _checks as check
from phytorch.channel import Fading, snr_db_to_noise_var
from phytorch.errors import ParameterError, SetupWarning
from phytorch.estimation import BemEstimator, LinearEstimator, PilotObservation
from phytorch.estimation._block_observation import count_near_pilots
from phytorch.theory import BlueBound


def margin_range(observation: PilotObservation) -> list[int]:
    """The values of an estimator's `margin` that are worth trying (Tang 2007, eq. 4.56).

    The first gives at least as many observations as unknowns. Beyond the last, the observations of
    neighbouring pilot clusters would overlap.

    Args:
        observation: The pilots and the model, as in an estimator's `observation`. Its own margin
            plays no part.

    Returns:
        The margins in subcarriers, ascending.

    Examples:
        >>> from phytorch.bem import Bem, fourier_basis
        >>> from phytorch.waveform import Ofdm, fdkd_pilots
        >>> pilots, bem = fdkd_pilots(32, count=2, width=5), Bem(fourier_basis(32, order=2))
        >>> margin_range(PilotObservation(Ofdm(32, cp=1), pilots, bem, n_taps=2))
        [-1, 0, 1, 2, 3, 4, 5]
    """
    o = observation
    size = partial(count_near_pilots, o.waveform, o.layouts, o.n_taps)
    low = high = 0
    while low > -o.waveform.n // 2 and size(low - 1) >= o.n_unknowns:
        low -= 1
    growth = size(1) - size(0)
    while growth and size(high + 1) - size(high) >= growth:
        high += 1
    return [margin for margin in range(low, high + 1) if size(margin) >= o.n_unknowns] or [high]


@torch.no_grad()
def best_margin(
    make: Callable[..., BemEstimator],
    snr_db: float,
    margins: Sequence[int] | None = None,
    draws: int = 32,
) -> BemEstimator:
    """Build an estimator with the `margin` that gives it the least error (Tang 2007, eq. 4.53).

    A wider margin observes more of the pilots' energy, but also more of the data's interference. A
    linear estimator is judged by its `coefficient_mse`, and `BlueEstimator` by `BlueBound`. Margins
    at which the estimator warns are passed over.

    Args:
        make: A function that builds the estimator when called with the keyword `margin`.
        snr_db: The SNR in dB at which the errors are compared.
        margins: The margins to try. None takes `margin_range`.
        draws: How many seeded channel realisations `BlueBound` is averaged over.

    Returns:
        The best estimator. Its `observation.margin` tells which margin won.

    Examples:
        Least squares does best on the inner subcarriers of each cluster:

        >>> from phytorch.bem import make_bem
        >>> from phytorch.channel import make_channel
        >>> from phytorch.estimation import LsEstimator
        >>> from phytorch.waveform import Ofdm, fdkd_pilots
        >>> channel = make_channel(n_taps=2, doppler=0.02)
        >>> pilots, bem = fdkd_pilots(32, count=2, width=5), make_bem("oce", 32, channel, order=2)
        >>> make = partial(LsEstimator, Ofdm(32, cp=1), pilots, bem, channel)
        >>> best_margin(make, snr_db=30).observation.margin
        -1
    """
    noise_var, draws = snr_db_to_noise_var(snr_db), check.integer("draws", draws, 1)
    errors = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SetupWarning)
        candidates = margin_range(make(margin=0).observation) if margins is None else margins
        warnings.simplefilter("error", SetupWarning)
        for margin in candidates:
            try:
                errors[margin] = _error(make(margin=margin), noise_var, draws)
            except SetupWarning:
                errors[margin] = float("inf")
    if not errors:
        raise ParameterError("margins", margins, "give at least one")
    return make(margin=min(reversed(errors), key=errors.__getitem__))


def _error(estimator: BemEstimator, noise_var: float, draws: int) -> float:
    if isinstance(estimator, LinearEstimator):
        return float(estimator.coefficient_mse(noise_var))
    o, bem = estimator.observation, estimator.bem
    fading = Fading(estimator.channel, int(bem.times[-1]) + 1)
    taps = fading((draws,), torch.Generator().manual_seed(0)).to(bem.device)[:, bem.times]
    bound = BlueBound(o.waveform, o.pilots, bem, estimator.channel, o.margin)
    return float(bound(bem.fit(taps), noise_var).mean())
