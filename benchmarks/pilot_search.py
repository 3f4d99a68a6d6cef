"""The time to come within 0.1% of the best placement: gradient against alternating search."""

import math
import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial

import torch

from benchmarks.harness import Row
from phytorch.bem import fourier_basis, polynomial_basis
from phytorch.design import PlacementProblem, PlacementSearch
from phytorch.design.placement_baselines import alternating_rounds
from phytorch.run.training import Training, train

SEEDS, PATIENCE = 5, 10.0  # seconds after which a search counts as failed


class _ArrivedError(Exception):
    pass


def run() -> Iterator[Row]:
    with torch.inference_mode(False), torch.enable_grad():
        rows = [
            *_rows("thesis", PlacementProblem(fourier_basis(256, 4, oversampling=4), count=6)),
            *_rows("n=512", PlacementProblem(polynomial_basis(512, 8), count=10)),
        ]
    yield from rows


def _rows(name: str, problem: PlacementProblem) -> Iterator[Row]:
    goal = 1.001 * problem.bound()  # the optimum is no lower, so this is within 0.1% of it
    _gradient(problem, goal, seed=SEEDS)  # warm-up
    ours, _ = _median(partial(_gradient, problem, goal))
    for label, search in [
        ("symmetric", partial(_alternating, problem.mirrored(), goal, 100, 100)),
        ("free", partial(_alternating, problem, goal, 250, 1000)),
    ]:
        theirs, failed = _median(search)
        detail = f"{ours:.2f} s against {theirs:.2f} s; {failed} of {SEEDS} of those gave up"
        yield Row(f"{name}, against {label} search", theirs / ours, detail)


def _median(search: Callable[[int], bool]) -> tuple[float, int]:
    times, failed = [], 0
    for seed in range(SEEDS):
        start = time.perf_counter()
        failed += not search(seed)
        times.append(time.perf_counter() - start)
    return statistics.median(times), failed


def _gradient(problem: PlacementProblem, goal: float, seed: int) -> bool:
    def stop(step: int, loss: float) -> None:
        if loss <= 10 * math.log10(goal):
            raise _ArrivedError

    schedule = partial(torch.optim.lr_scheduler.CosineAnnealingLR, T_max=300)
    try:
        train(PlacementSearch(problem, seed=seed), Training(300, schedule=schedule), on_step=stop)
    except _ArrivedError:
        return True
    raise SystemExit("the gradient search did not come within 0.1% of the bound")


def _alternating(
    problem: PlacementProblem, goal: float, pool: int, generations: int, seed: int
) -> bool:
    """Restart it until a round ends within the goal."""
    generator, deadline = torch.Generator().manual_seed(seed), time.perf_counter() + PATIENCE
    while time.perf_counter() < deadline:
        if any(c <= goal for *_, c in alternating_rounds(problem, pool, generations, generator)):
            return True
    return False
