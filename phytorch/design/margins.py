"""The search for the tones that an estimator should observe (Tang 2007, section 4.4.4)."""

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
    """The margins of eq. 4.56, rounded inwards.

    The first gives as many observations as unknowns. After the last, clusters would overlap.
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
    """The estimator `make(margin=…)` with the least error at this SNR (eq. 4.53).

    Linear estimators are judged by their closed form, and BLUE by its bound on `draws` seeded
    channels. Margins at which the estimator warns are passed over. `margins` is
    `margin_range` by default.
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
