"""Placements that need no gradient: evenly spaced, exhaustive, and Tang's alternating search."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.design.placement import Placement, PlacementProblem
from phytorch.errors import ParameterError

_GROUP = 2**14  # layouts that the exhaustive search lists at once


def equispaced_placement(
    problem: PlacementProblem, printed: bool = False, refit: bool = False
) -> Placement:
    """Place the pilots at even steps, from the first allowed position to the last.

    Args:
        problem: The positions and the pilot budget.
        printed: Take steps of `ceil(positions / count)` from the first position, as Tang 2007,
            Table 8.2, does. That suits a periodic basis, but on any other it leaves the end
            unobserved.
        refit: Give the pilots their best powers, and not equal ones.

    Returns:
        The layout with its cost.

    Examples:
        >>> from phytorch.bem import fourier_basis
        >>> problem = PlacementProblem(fourier_basis(32, order=2, oversampling=2), count=4)
        >>> equispaced_placement(problem).pilots.positions
        tensor([ 0, 10, 21, 31])
    """
    problem = problem._on_cpu()
    slots, count = len(problem.rows), problem.count
    indices = torch.linspace(0, slots - 1, count, dtype=torch.float64).round().long()
    if check.flag("printed", printed):
        step = math.ceil(slots / count)
        indices = torch.arange(count) * (step if step * (count - 1) < slots else slots // count)
    return problem.place(problem.slots[indices], refit)


def exhaustive_placement(problem: PlacementProblem, limit: int = 10_000_000) -> Placement:
    """Find the best placement by trying every layout, each with its best powers.

    Args:
        problem: The positions and the pilot budget.
        limit: The largest number of layouts to try.

    Returns:
        The best layout with its cost.

    Raises:
        ParameterError: If the problem has more layouts than `limit`.

    Examples:
        >>> from phytorch.bem import fourier_basis
        >>> problem = PlacementProblem(fourier_basis(16, order=2, oversampling=2), count=4)
        >>> exhaustive_placement(problem).pilots.positions
        tensor([ 0,  7,  8, 15])
    """
    problem = problem._on_cpu()
    total = math.comb(problem.n_choices, problem.n_free)
    if total > check.integer("limit", limit, 1):
        remedy = f"there are about 1e{math.log10(total):.0f} layouts; raise it, or lower n or count"
        raise ParameterError("limit", limit, remedy)
    layouts = itertools.combinations(range(problem.n_choices), problem.n_free)
    groups = iter(lambda: list(itertools.islice(layouts, _GROUP)), [])
    complete = (problem.complete(torch.tensor(group, dtype=torch.long)) for group in groups)
    return problem.placement(*problem.best_of(complete)[:2])


def alternating_placement(
    problem: PlacementProblem,
    symmetric: bool = True,
    pool: int | None = None,
    generations: int | None = None,
    seed: int = 0,
) -> Placement:
    """Alternate a genetic search for the positions with a convex step for the powers.

    This is the method of Tang 2007, Table 8.1, which calls it generalized Benders decomposition.
    Its genetic search has no mutation. The source leaves the first generation open; here it
    consists of random layouts and the best one so far.

    Args:
        problem: The positions and the pilot budget.
        symmetric: Search only symmetric layouts, as the source proposes, if the problem has any.
        pool: The number of layouts in a generation. None takes 100 with symmetry, and 250 without.
        generations: Their number in each round. None takes 100 with symmetry, and 1,000 without.
        seed: The seed of the random search.

    Returns:
        The best layout found, with its cost.

    Examples:
        >>> from phytorch.bem import fourier_basis
        >>> problem = PlacementProblem(fourier_basis(16, order=2, oversampling=2), count=4)
        >>> found = alternating_placement(problem, pool=20, generations=5)
        >>> round(found.cost / problem.bound(), 2)
        1.0
    """
    problem = problem._on_cpu()
    if check.flag("symmetric", symmetric):
        with suppress(ParameterError):
            problem = problem.mirrored()
    defaults = (100, 100) if problem.symmetric else (250, 1000)
    pool = check.integer("pool", defaults[0] if pool is None else pool, 2)
    generations = check.integer("generations", defaults[1] if generations is None else generations)
    generator = torch.Generator().manual_seed(check.integer("seed", seed) % 2**32)
    *_, last = alternating_rounds(problem, pool, generations, generator)
    return problem.placement(*last[:2])


def alternating_rounds(
    problem: PlacementProblem, pool: int, generations: int, generator: torch.Generator
) -> Iterator[tuple[Tensor, Tensor, float]]:
    """Indices, shares and cost after each round, until one gains less than a part in a million."""
    free = torch.arange(problem.n_free)
    if not problem.symmetric:  # half at each end
        free[problem.count // 2 :] += problem.n_choices - problem.count
    shares, cost = problem.rows.real.new_full((problem.count,), 1 / problem.count), math.inf
    while True:
        free = _genetic_step(problem, free, shares, pool, generations, generator)
        indices, shares, new = problem.best_of(problem.complete(free)[None])
        yield indices, shares, new
        if not new < cost * (1 - 1e-6):
            return
        cost = new


def _genetic_step(
    problem: PlacementProblem,
    best: Tensor,
    shares: Tensor,
    pool: int,
    generations: int,
    generator: torch.Generator,
) -> Tensor:
    """The best free indices ever seen at these powers (section 8.3.2)."""
    choices, pairs, least = problem.n_choices, pool // 2, math.inf
    order = torch.rand(pool, choices, generator=generator).argsort()
    population = torch.cat([best[None], order[1:, : len(best)].sort().values])
    for _ in range(generations + 1):
        rows = problem.rows[problem.complete(population.clamp_max(choices - 1))]
        valid = (population < choices).all(-1) & population.sort().values.diff().all(-1)
        costs = torch.where(valid, problem.cost(rows, shares).cpu(), math.inf)
        fittest = int(costs.argmin())
        if costs[fittest] < least:
            least, best = float(costs[fittest]), population[fittest].clone()
        population[costs.argmax()] = population[fittest].clone()
        population = population[torch.randperm(pool, generator=generator)]
        first, second = population[:pairs], population[pairs : 2 * pairs]
        cuts = torch.randint(
            1, max(2, (choices - 1).bit_length()), first.shape, generator=generator
        )
        swaps = torch.rand(first.shape, generator=generator) < 0.5
        exchanged = (first ^ second) & (2**cuts - 1) * swaps
        first ^= exchanged
        second ^= exchanged
    return best.sort().values
