"""The loop of expectation propagation, and the test of its result against the constellation."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch.linalg import squared_magnitude
from phytorch.modem import Constellation

Soft = tuple[Tensor, Tensor]
"""Symbols `[b, n]` and their variances."""
Posterior = Callable[[Tensor, Tensor], Soft]
# Neighbouring symbols whose misfit is judged together.
_GROUP = 16
# Their mean misfit has a standard error of 0.25, and a single wrong decision can take it to 3.
_MOST_MISFIT = 4.0


class Step(ABC):
    """The linear half of a pass. Symbols that it cannot tell apart share one prior variance.

    Attributes:
        local: whether a wrong symbol disturbs only those near it.
        per_tone: whether the symbols are tones, whose variances differ by orders of magnitude.
    """

    local = per_tone = False

    @abstractmethod
    def __call__(self, mean: Tensor | None, doubt: Tensor) -> Soft:
        """Unbiased symbols and their variances, given means and their pooled variances."""

    def pool(self, powers: Tensor) -> Tensor:
        """From a value for each symbol to those that are shared."""
        return powers

    def unpool(self, powers: Tensor) -> Tensor:
        """The way back; the result broadcasts to the symbols."""
        return powers


def propagate(
    step: Step,
    constellation: Constellation,
    posterior: Posterior,
    first: Soft,
    passes: int,
    damping: float,
    mask: Tensor | None = None,
    start: Soft | None = None,
) -> Soft:
    """Improve the `first` estimate by so many passes.

    Args:
        step: the linear estimate.
        constellation: the data's.
        posterior: each symbol's mean and variance, given an estimate.
        first: an unbiased estimate whose variances can be trusted.
        passes: calls of `step`.
        damping: the share of the last means and variances that a pass keeps.
        mask: `[n]`, true where there is data; None means everywhere.
        start: the means and pooled variances that gave `first`, if it had any.
    """
    if not passes:
        return first
    estimate, soft, message = first, posterior(*first), start
    before = misfit(first, soft, mask)
    for _ in range(passes):
        new = _extrinsic(step, estimate, soft, _most_share(constellation))
        message = new if message is None else _damped(new, message, damping, step.per_tone)
        estimate = step(*message)
        if step.per_tone:
            estimate = _either(estimate[1] < first[1], estimate, first)
        soft = posterior(*estimate)
    after, (symbols, variance) = misfit(estimate, soft, mask), estimate
    locked = contradicted(after, before, step.local)
    if step.per_tone:
        # A refinement moves a tone by the variance that it removes. What exceeds three times that,
        # as chance does once in twenty, counts as error.
        moved = squared_magnitude(symbols - first[0]) - 3 * (first[1] - variance)
        variance = variance + moved.clamp_min(0)
    # The misfit measures the variance, and overrules the claim if they differ by more than chance.
    # Once symbols are sure it is exact; before, it lies between the claim and the truth.
    level = (after.masked_fill(locked, 1) if step.local else after).mean(-1, keepdim=True)
    level = torch.where((level - 1).abs() > 3 / after.shape[-1] ** 0.5, level, 1)
    return _either(locked, first, (symbols, variance * level.clamp_min(0.01)))


def misfit(estimate: Soft, posterior: Soft, mask: Tensor | None = None) -> Tensor:
    """Each symbol's expected squared error, given its estimate, over the variance that it claims.

    Its mean is 1 if the claim is true, and it is 1 outside `mask`.
    """
    ratio = (squared_magnitude(estimate[0] - posterior[0]) + posterior[1]) / estimate[1]
    return ratio if mask is None else torch.where(mask, ratio, 1)


def contradicted(after: Tensor, before: Tensor, local: bool = False) -> Tensor:
    """Where an iteration has locked on to wrong symbols, by its misfit and that of its first pass.

    Such symbols are sure and yet fail to explain the signal. The result broadcasts to `[..., n]`.
    """
    n = after.shape[-1]
    groups = pad(after.detach(), (0, -n % _GROUP), value=1.0).unflatten(-1, (-1, _GROUP)).mean(-1)
    # An excess that was there from the start is that of a wrong channel, not of wrong symbols.
    limit = _MOST_MISFIT * before.detach().mean(-1, keepdim=True).clamp_min(1)
    wrong = groups > limit
    if not local:
        return wrong.any(-1, keepdim=True)
    wrong = wrong | wrong.roll(1, -1) | wrong.roll(-1, -1)
    return wrong.repeat_interleave(_GROUP, -1)[..., :n]


def _most_share(constellation: Constellation) -> float:
    """The most of a posterior that is put down to the linear estimate; at 1 the prior is flat.

    In noise that blurs neighbouring points only a constellation's edge tells anything, and the
    edge's share of the points halves from one QAM to the next.
    """
    return 1 - 0.1 / max(1, 2 ** (constellation.bits_per_symbol // 2 - 2))


def _extrinsic(step: Step, estimate: Soft, posterior: Soft, most: float) -> Soft:
    """The next means and variances: the posterior, less what the estimate has put into it."""
    (symbols, error), (soft, spread) = estimate, posterior
    share = step.pool(spread / error).clamp_max(most)
    if step.per_tone:  # a faded tone's estimate has put in no more than into a Gaussian symbol
        share = share.minimum(1 / (1 + error))
    change, doubt = (
        (soft - symbols) * step.unpool(share / (1 - share)),
        step.pool(spread) / (1 - share),
    )
    if step.per_tone:  # that doubt is the new mean's expected error only on average over many tones
        doubt = doubt.maximum(spread + squared_magnitude(change))
    return soft + change, doubt


def _damped(new: Soft, old: Soft, damping: float, per_tone: bool) -> Soft:
    mean = torch.lerp(new[0], old[0], damping)
    if not per_tone:
        return mean, torch.lerp(new[1], old[1], damping)
    # At worst both means err in the same direction, and then their standard deviations add.
    return mean, torch.lerp((new[1] + 1e-20).sqrt(), (old[1] + 1e-20).sqrt(), damping).square()


def _either(condition: Tensor, chosen: Soft, other: Soft) -> Soft:
    return torch.where(condition, chosen[0], other[0]), torch.where(condition, chosen[1], other[1])
