"""The Monte Carlo loop."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import snr_db_to_noise_var
from phytorch.errors import SimulationError
from phytorch.links import Link
from phytorch.links.base import Metrics
from phytorch.run.intervals import Tally
from phytorch.run.results import Result, on_axis
from phytorch.run.streams import stream

# Complex numbers drawn at once, and the most blocks, on the CPU and on a GPU. These fix the random
# streams: changing them changes every seeded result.
_CHUNK_LIMITS = {"cpu": (1_200_000, 1024), "cuda": (40_000_000, 65536)}
_FEWEST_IN_CHUNK = 16

_Tallies = dict[tuple[str, int], Tally]  # of one curve at one SNR, by metric and point of its axis


@dataclass
class MonteCarlo:
    """How long to simulate.

    Attributes:
        blocks: the most channel draws per point.
        rel_error: stop a curve at a point once, for each of its metrics, the interval's half-width
            is within this share of the value. None runs all blocks.
        min_blocks: do not stop before this many draws.
        batch: the most draws to evaluate at once; by default a chunk, which is sized to the device.
            It changes the speed and the memory, and the results only by rounding.
    """

    blocks: int = 2000
    rel_error: float | None = 0.05
    min_blocks: int = 200
    batch: int | None = None

    def __post_init__(self) -> None:
        self.blocks = check.integer("blocks", self.blocks, 1)
        self.min_blocks = check.integer("min_blocks", self.min_blocks, 1)
        if self.rel_error is not None:
            self.rel_error = check.positive("rel_error", self.rel_error)
        if self.batch is not None:
            self.batch = check.integer("batch", self.batch, 1)


@torch.inference_mode()
def simulate(
    link: Link,
    snr_db: Sequence[float] | None,
    mc: MonteCarlo | None = None,
    seed: int = 0,
    on_progress: Callable[[float, Callable[[], list[Result]]], None] | None = None,
    per_bit: bool = False,
) -> list[Result]:
    """Estimate every metric of every curve of ``link`` at each SNR.

    Draws come in numbered chunks, each with its own random stream, and all curves and SNRs share
    them. So a point's result does not depend on what else is run, and a longer run begins with the
    draws of a shorter one. Memory does not grow with ``mc.blocks``.

    Args:
        link: on the device and in the precision to use.
        snr_db: the points; None for a link that needs no SNR.
        mc: when to stop.
        seed: an integer of at least 0.
        on_progress: called after each step at each point, with the share of the work that is
            done and a function that gives the results so far.
        per_bit: the points are Eb/N0, which the results hold as the swept key ``ebno_db``.
    """
    mc, seed = mc or MonteCarlo(), check.integer("seed", seed)
    points = [None] if snr_db is None else dict.fromkeys(map(check.snr_db, snr_db))
    active = dict.fromkeys(points, link.curves)
    tallies: dict[float | None, dict[str, _Tallies]] = {snr: {} for snr in active}
    size, done, whole = chunk_size(link), 0, mc.blocks * len(active) * len(link.curves)

    energies = {curve: link.energy_per_bit(curve) if per_bit else 1.0 for curve in link.curves}

    def results() -> list[Result]:
        found = [
            Result(
                curve,
                metric,
                snr,
                tally.mean,
                *tally.interval(),
                tally.blocks,
                on_axis(link.axis(curve), index),
            )
            for curve in link.curves
            for snr, curves in tallies.items()
            for (metric, index), tally in curves.get(curve, {}).items()
        ]
        found += [
            _derive(r, name, *rule)
            for name, rule in link.derived.items()
            for r in found
            if r.metric == rule[0]
        ]
        return [result.per_bit() for result in found] if per_bit else found

    _keep_freed_memory()
    for start, stop in _stretches(mc, size):
        if not any(active.values()):
            break
        chunk, first = divmod(start, size)
        if first == 0:
            draw = link.draw(size, stream(seed, chunk, link.device))
        trials = _trials(draw, first, first + stop - start)
        for snr, curves in active.items():
            if not curves:
                continue
            for (curve, metric, index), sums in _evaluate(
                link, trials, mc.batch or size, snr, {curve: energies[curve] for curve in curves}
            ).items():
                own = tallies[snr].setdefault(curve, {})
                fresh = Tally(link.limits.get(metric, math.inf))
                own.setdefault((metric, index), fresh).add(stop - start, *sums)
            active[snr] = [curve for curve in curves if not _finished(tallies[snr][curve], mc)]
            done += len(curves) * (stop - start) + (len(curves) - len(active[snr])) * (
                mc.blocks - stop
            )
            if on_progress is not None:
                on_progress(done / whole, results)
    return results()


def chunk_size(link: Link) -> int:
    """Draws per random stream: a power of two, set by the link's size and kind of device."""
    numbers, most = _CHUNK_LIMITS["cpu" if link.device.type == "cpu" else "cuda"]
    fitting = max(_FEWEST_IN_CHUNK, min(most, numbers // link.workspace([])))
    return 1 << (fitting.bit_length() - 1)


def _keep_freed_memory() -> None:
    """Spare each batch the page faults of fresh memory, which can cost as much as its arithmetic.

    Once glibc has seen a block of this size freed, it keeps up to twice as much for reuse.
    """
    torch.empty(31 << 20, dtype=torch.uint8, device="cpu")


def _stretches(mc: MonteCarlo, size: int) -> Iterator[tuple[int, int]]:
    """The draws between two chances to stop: whole chunks, but doubling steps within the first."""
    start, stop = 0, size if mc.rel_error is None else min(mc.min_blocks, size)
    while start < mc.blocks:
        yield start, min(stop, mc.blocks)
        start, stop = stop, min(2 * stop, size) if stop < size else stop + size


def _trials(draw: Any, start: int, stop: int) -> Any:
    return draw._make(field[start:stop] for field in draw)


def _evaluate(
    link: Link, trials: Any, batch: int, snr: float | None, curves: Mapping[str, float]
) -> dict[tuple[str, str, int], list[float]]:
    """The arguments of ``Tally.add`` by curve, metric and point of an axis, fetched at once.

    ``curves`` gives the energy that each curve's SNR refers to.
    """
    noise_var, where = (0.0, "") if snr is None else (snr_db_to_noise_var(snr), f" at {snr:g} dB")
    values: dict[tuple[str, str], list[Tensor]] = {}
    for start in range(0, len(trials[0]), batch):
        part = _trials(trials, start, start + batch)
        evaluated: Metrics = {}
        try:
            for energy in dict.fromkeys(curves.values()):
                alike = [curve for curve in curves if curves[curve] == energy]
                evaluated |= link.evaluate(part, noise_var * energy, alike)
        except torch.linalg.LinAlgError as error:
            raise SimulationError(f"one of {', '.join(curves)} failed{where}: {error}") from error
        for curve, metrics in evaluated.items():
            for metric, per_block in metrics.items():
                values.setdefault((curve, metric), []).append(per_block.reshape(len(per_block), -1))
    keys = [(*key, index) for key, parts in values.items() for index in range(parts[0].shape[1])]
    table = torch.cat([torch.cat(parts).double().mT for parts in values.values()])
    columns = [table.count_nonzero(1), table.sum(1), table.square().sum(1), table.amax(1)]
    sums = dict(zip(keys, torch.stack(columns, 1).tolist(), strict=True))
    for (curve, metric, _), numbers in sums.items():
        if not all(map(math.isfinite, numbers)):
            raise SimulationError(f"curve {curve} gave a non-finite {metric}{where}")
    return sums


def _derive(result: Result, name: str, _: str, function: Callable[[float], float]) -> Result:
    ends = sorted(function(end) for end in (result.ci_low, result.ci_high) if end is not None)
    low, high = ends or (None, None)
    return replace(result, metric=name, value=function(result.value), ci_low=low, ci_high=high)


def _finished(tallies: _Tallies, mc: MonteCarlo) -> bool:
    return mc.rel_error is not None and all(
        tally.blocks >= mc.min_blocks and tally.is_precise(mc.rel_error)
        for (metric, _), tally in tallies.items()
        if metric != "diverged"
    )
