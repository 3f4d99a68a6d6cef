"""Timing, and the rows of the report."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import torch


@dataclass(frozen=True)
class Row:
    """A measured figure and its target."""

    name: str
    value: float
    detail: str
    at_least: float = -math.inf
    at_most: float = math.inf

    @property
    def met(self) -> bool:
        return self.at_least <= self.value <= self.at_most


def time_per_block(
    jobs: Mapping[str, tuple[Callable[[], object], int]], rounds: int = 9
) -> dict[str, float]:
    """Each job's best time in microseconds per block, after a warm-up.

    A job is a function and the blocks that it handles. The jobs take turns, so that a busy machine
    slows them alike.
    """
    best = dict.fromkeys(jobs, math.inf)
    for turn in range(rounds + 1):
        for name, (job, blocks) in jobs.items():
            start = time.perf_counter()
            job()
            if torch.cuda.is_initialized():
                torch.cuda.synchronize()
            if turn:
                best[name] = min(best[name], (time.perf_counter() - start) / blocks * 1e6)
    return best


def speedup(name: str, times: Mapping[str, float], target: float, agreement: str) -> Row:
    """The job ``ours`` against the fastest of the others."""
    baseline = min((job for job in times if job != "ours"), key=times.__getitem__)
    detail = f"{times['ours']:,.1f} µs against {times[baseline]:,.0f} µs ({baseline}); {agreement}"
    return Row(name, times[baseline] / times["ours"], detail, at_least=target)


def agree(what: str, error: float, tolerance: float) -> str:
    """Stop the run if two outputs differ, since a fast wrong answer is worth nothing."""
    if not error <= tolerance:
        raise SystemExit(f"{what} differ by {error:.2g}, more than {tolerance:.2g}")
    return f"{what} within {error:.1g}"
