"""Means over channel draws, with 95% intervals that hold for skewed and rare values."""

import math
from dataclasses import dataclass

from scipy.special import gammaincinv, ndtri, stdtrit

_TAIL = 0.025  # the probability on each side of the interval


@dataclass
class Tally:
    """The running sums of one metric, which is at least 0 on every draw.

    Attributes:
        limit: The most that one draw can give, such as 1 for an error rate.
        blocks: The number of draws.
        hits: How many of them gave more than 0.
        total: The sum of their values.
        squares: The sum of their squared values.
        largest: The largest value.
    """

    limit: float = math.inf
    blocks: int = 0
    hits: int = 0
    total: float = 0.0
    squares: float = 0.0
    largest: float = 0.0

    def add(self, blocks: int, hits: float, total: float, squares: float, largest: float) -> None:
        """Take in further draws, given by the same sums as the attributes of these names."""
        self.blocks += blocks
        self.hits += int(hits)
        self.total += total
        self.squares += squares
        self.largest = max(self.largest, largest)

    @property
    def mean(self) -> float:
        """The mean over the draws, which is the estimate of the metric."""
        return self.total / self.blocks

    def interval(self) -> tuple[float, float]:
        """A 95% interval for the true mean.

        The mean of a few deep fades is skewed, so the limits are quantiles of a gamma law with the
        sample's mean and variance. The upper one allows for one more draw as bad as the worst seen,
        as Fay and Feuer's interval for weighted counts does. While only `k` draws have errors,
        the worst seen says little, and it is moved `1 / (k + 1)` of the way to `limit`, on a
        log scale. With no error, this gives `3.7 · limit / blocks`, the Poisson bound on the
        share of draws that have any.
        """
        n, mean = self.blocks, self.mean
        if n < 2:
            return 0.0, self.limit
        variance = max(self.squares / n - mean**2, 0) / (n - 1)
        # The variance is itself estimated, so it is widened as Student's t widens an interval.
        variance *= float(stdtrit(n - 1, _TAIL) / ndtri(_TAIL)) ** 2
        worst = self.largest
        if self.limit < math.inf:
            limit_weight = 1 / (self.hits + 1)
            worst = worst ** (1 - limit_weight) * self.limit**limit_weight
        shift = max(worst - mean, 0) / n  # of the mean, by one more such draw
        low = _gamma_quantile(_TAIL, mean, variance)
        high = _gamma_quantile(1 - _TAIL, mean + shift, variance + shift**2)
        if mean >= self.limit:  # the mirror image of no error at all
            low = self.limit * _TAIL ** (1 / n)
        return min(low, mean), min(max(high, mean), self.limit)

    def is_precise(self, rel_error: float) -> bool:
        """Whether the interval's half-width is within that share of the mean."""
        low, high = self.interval()
        return high - low <= 2 * rel_error * self.mean


def _gamma_quantile(level: float, mean: float, variance: float) -> float:
    if variance <= 1e-20 * mean**2:
        return mean
    return float(gammaincinv(mean**2 / variance, level)) * variance / mean
