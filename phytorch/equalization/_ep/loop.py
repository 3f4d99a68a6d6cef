"""The loop of expectation propagation, and the check of its result against the constellation."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch.linalg import squared_magnitude
from phytorch.modem import Constellation

# The number of neighbouring symbols whose normalised errors are averaged to detect a false lock.
_GROUP = 16
# That average has a standard error of 0.25, and a single wrong decision can take it to 3.
_MOST_NORMALIZED_ERROR = 4.0


class Gaussian(NamedTuple):
    """Independent Gaussian beliefs about the symbols: a prior, a posterior or an extrinsic one."""

    mean: Tensor  # [b, n]
    var: Tensor  # broadcasts to the mean, unless it has been pooled


class LinearStep(ABC):
    """The linear half of a pass, from a Gaussian prior to the extrinsic estimate.

    Symbols that the step cannot tell apart share one prior variance, which `pool` computes.

    Attributes:
        errors_stay_local: Whether a wrong symbol disturbs only those near it.
        per_subcarrier: Whether the symbols are subcarriers, whose variances differ by orders of
            magnitude.
    """

    errors_stay_local = per_subcarrier = False

    @abstractmethod
    def __call__(self, prior_mean: Tensor | None, prior_var: Tensor) -> Gaussian:
        """The extrinsic estimate, given the prior means (None for zero) and pooled variances."""

    def pool(self, powers: Tensor) -> Tensor:
        """Average a value for each symbol over the symbols that share a prior variance."""
        return powers

    def unpool(self, powers: Tensor) -> Tensor:
        """Give pooled values back to their symbols; the result broadcasts to `[b, n]`."""
        return powers


def propagate(
    step: LinearStep,
    constellation: Constellation,
    demap: Callable[[Gaussian], Gaussian],
    first: Gaussian,
    passes: int,
    damping: float,
    mask: Tensor | None = None,
    first_prior: Gaussian | None = None,
) -> Gaussian:
    """Improve the `first` extrinsic estimate by further passes, and check the outcome.

    Args:
        step: Makes the linear estimate.
        constellation: That of the data.
        demap: Gives each symbol's posterior on the constellation from an extrinsic estimate.
        first: An extrinsic estimate whose variances can be trusted.
        passes: How often `step` is called.
        damping: The weight that the previous prior keeps in the next.
        mask: `[n]`, true where there is data. None means everywhere.
        first_prior: The prior, with pooled variances, that gave `first`, if it had one.
    """
    if not passes:
        return first
    extrinsic, posterior, prior = first, demap(first), first_prior
    first_error = normalized_error(first, posterior, mask)
    for _ in range(passes):
        new = _next_prior(step, extrinsic, posterior, _most_precision_ratio(constellation))
        prior = new if prior is None else _damped(new, prior, damping, step.per_subcarrier)
        extrinsic = step(*prior)
        if step.per_subcarrier:
            extrinsic = _where(extrinsic.var < first.var, extrinsic, first)
        posterior = demap(extrinsic)
    error, var = normalized_error(extrinsic, posterior, mask), extrinsic.var
    locked = false_lock(error, first_error, step.errors_stay_local)
    if step.per_subcarrier:
        # A refinement moves an estimate by about the variance that it removes. What exceeds three
        # times that, as chance does once in twenty, counts as error.
        excess = squared_magnitude(extrinsic.mean - first.mean) - 3 * (first.var - var)
        var = var + excess.clamp_min(0)
    # The normalised error measures the true variance over the computed one, and corrects the latter
    # if they differ by more than chance. The measure is exact once the symbols are certain.
    ratio = (error.masked_fill(locked, 1) if step.errors_stay_local else error).mean(-1, True)
    ratio = torch.where((ratio - 1).abs() > 3 / error.shape[-1] ** 0.5, ratio, 1)
    return _where(locked, first, Gaussian(extrinsic.mean, var * ratio.clamp_min(0.01)))


def normalized_error(
    extrinsic: Gaussian, posterior: Gaussian, mask: Tensor | None = None
) -> Tensor:
    """Each estimate's squared error, as the posterior expects it, over its extrinsic variance.

    Its mean is 1 if the extrinsic variances are right. Outside `mask` it is 1.
    """
    ratio = (squared_magnitude(extrinsic.mean - posterior.mean) + posterior.var) / extrinsic.var
    return ratio if mask is None else torch.where(mask, ratio, 1)


def false_lock(error: Tensor, first_error: Tensor, errors_stay_local: bool = False) -> Tensor:
    """Where the iteration has locked on to wrong symbols, as a mask that broadcasts to `[..., n]`.

    Such symbols look certain and yet fail to explain the signal, so that the `normalized_error`
    of the last pass is far above that of the first.
    """
    n = error.shape[-1]
    groups = pad(error.detach(), (0, -n % _GROUP), value=1.0).unflatten(-1, (-1, _GROUP)).mean(-1)
    # An excess that was there from the start is that of a wrong channel, not of wrong symbols.
    limit = _MOST_NORMALIZED_ERROR * first_error.detach().mean(-1, keepdim=True).clamp_min(1)
    wrong = groups > limit
    if not errors_stay_local:
        return wrong.any(-1, keepdim=True)
    wrong = wrong | wrong.roll(1, -1) | wrong.roll(-1, -1)
    return wrong.repeat_interleave(_GROUP, -1)[..., :n]


def _most_precision_ratio(constellation: Constellation) -> float:
    """The limit of the extrinsic precision over the posterior one. At 1 the prior would be flat.

    In noise that blurs neighbouring points, only a constellation's edge tells anything, and the
    fraction of the points that lie on the edge halves from one QAM to the next.
    """
    return 1 - 0.1 / max(1, 2 ** (constellation.bits_per_symbol // 2 - 2))


def _next_prior(
    step: LinearStep, extrinsic: Gaussian, posterior: Gaussian, most_ratio: float
) -> Gaussian:
    """The posterior divided by the extrinsic estimate: what the constellation has added to it."""
    precision_ratio = step.pool(posterior.var / extrinsic.var).clamp_max(most_ratio)
    if step.per_subcarrier:  # a faded one's ratio is at most what a Gaussian symbol would have
        precision_ratio = precision_ratio.minimum(1 / (1 + extrinsic.var))
    weight = step.unpool(precision_ratio / (1 - precision_ratio))
    shift = (posterior.mean - extrinsic.mean) * weight
    var = step.pool(posterior.var) / (1 - precision_ratio)
    if step.per_subcarrier:  # that is the new mean's squared error only on average over many
        var = var.maximum(posterior.var + squared_magnitude(shift))
    return Gaussian(posterior.mean + shift, var)


def _damped(new: Gaussian, old: Gaussian, damping: float, per_subcarrier: bool) -> Gaussian:
    mean = torch.lerp(new.mean, old.mean, damping)
    if not per_subcarrier:
        return Gaussian(mean, torch.lerp(new.var, old.var, damping))
    # At worst both means err in the same direction, and then their standard deviations add.
    deviation = torch.lerp((new.var + 1e-20).sqrt(), (old.var + 1e-20).sqrt(), damping)
    return Gaussian(mean, deviation.square())


def _where(condition: Tensor, chosen: Gaussian, other: Gaussian) -> Gaussian:
    return Gaussian(*(torch.where(condition, x, y) for x, y in zip(chosen, other, strict=True)))
