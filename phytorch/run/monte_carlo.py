"""The Monte Carlo loop."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import snr_db_to_noise_var
from phytorch.errors import SimulationError
from phytorch.links import Link
from phytorch.run.intervals import Tally
from phytorch.run.results import Result
from phytorch.run.streams import stream

# Complex numbers drawn at once, and the most blocks, on the CPU and on a GPU. These fix the random
# streams: changing them changes every seeded result.
_CHUNK_LIMITS = {"cpu": (1_200_000, 1024), "cuda": (40_000_000, 65536)}
_FEWEST_IN_CHUNK = 16
# A batch on the CPU should fit in the last-level cache, yet fill the solver's SIMD lanes.
_CPU_BATCH_BYTES, _CPU_LANES, _CPU_MOST_BYTES = 32e6, 16, 100e6


@dataclass
class MonteCarlo:
    """How long to simulate.

    Attributes:
        blocks: the most channel draws per point.
        rel_error: stop a curve at a point once, for each of its metrics, the interval's half-width
            is within this share of the value. None runs all blocks.
        min_blocks: do not stop before this many draws.
        batch: draws that are evaluated at once; by default sized to the device. It changes the
            speed and the memory, and the results only by rounding.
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
    snr_db: Sequence[float],
    mc: MonteCarlo | None = None,
    seed: int = 0,
    on_progress: Callable[[float, Callable[[], list[Result]]], None] | None = None,
) -> list[Result]:
    """Estimate every metric of every curve of ``link`` at each SNR.

    Draws come in numbered chunks, each with its own random stream, and all curves and SNRs share
    them. So a point's result does not depend on what else is run, and a longer run begins with the
    draws of a shorter one. Memory does not grow with ``mc.blocks``.

    Args:
        link: on the device and in the precision to use.
        snr_db: the points.
        mc: when to stop.
        seed: an integer of at least 0.
        on_progress: called after each point of each chunk, with the share of the work that is
            done and a function that gives the results so far.
    """
    mc, seed = mc or MonteCarlo(), check.integer("seed", seed)
    active = {check.snr_db(snr): link.curves for snr in snr_db}
    tallies: dict[float, dict[str, dict[str, Tally]]] = {snr: {} for snr in active}
    size, done, whole = chunk_size(link), 0, mc.blocks * len(active) * len(link.curves)

    def results() -> list[Result]:
        return [
            Result(curve, metric, snr, tally.mean, *tally.interval(), tally.blocks)
            for curve in link.curves
            for snr, curves in tallies.items()
            for metric, tally in curves.get(curve, {}).items()
        ]

    _keep_freed_memory()
    for chunk, start in enumerate(range(0, mc.blocks, size)):
        if not any(active.values()):
            break
        count = min(size, mc.blocks - start)
        draw = link.draw(size, stream(seed, chunk, link.device))
        for snr, curves in active.items():
            if not curves:
                continue
            batch = mc.batch or batch_size(link, curves)
            for (curve, metric), sums in _evaluate(link, draw, count, batch, snr, curves).items():
                if not all(map(math.isfinite, sums)):
                    raise SimulationError(f"curve {curve} gave a non-finite {metric} at {snr:g} dB")
                fresh = Tally(link.limits.get(metric, math.inf))
                tallies[snr].setdefault(curve, {}).setdefault(metric, fresh).add(count, *sums)
            active[snr] = [curve for curve in curves if not _finished(tallies[snr][curve], mc)]
            saved = (len(curves) - len(active[snr])) * (mc.blocks - start - count)
            done += len(curves) * count + saved
            if on_progress is not None:
                on_progress(done / whole, results)
    return results()


def chunk_size(link: Link) -> int:
    """Draws per random stream: a power of two, set by the link's size and kind of device."""
    numbers, most = _CHUNK_LIMITS["cpu" if link.device.type == "cpu" else "cuda"]
    fitting = max(_FEWEST_IN_CHUNK, min(most, numbers // link.workspace([])))
    return 1 << (fitting.bit_length() - 1)


def batch_size(link: Link, curves: Sequence[str]) -> int:
    """Draws to evaluate at once: a power of two that suits the cache, or a GPU's free memory."""
    per_block = link.workspace(curves) * link.dtype.itemsize
    if link.device.type == "cuda":
        held = torch.cuda.memory_reserved(link.device) - torch.cuda.memory_allocated(link.device)
        fitting = (torch.cuda.mem_get_info(link.device)[0] + held) / 8 / per_block
    else:
        fitting = max(_CPU_BATCH_BYTES / per_block, min(_CPU_LANES, _CPU_MOST_BYTES / per_block))
    return 1 << (max(1, int(fitting)).bit_length() - 1)


def _keep_freed_memory() -> None:
    """Spare each batch the page faults of fresh memory, which can cost as much as its arithmetic.

    Once glibc has seen a block of this size freed, it keeps up to twice as much for reuse.
    """
    torch.empty(31 << 20, dtype=torch.uint8, device="cpu")


def _evaluate(
    link: Link, draw: Any, count: int, batch: int, snr: float, curves: Sequence[str]
) -> dict[tuple[str, str], list[float]]:
    """The arguments of ``Tally.add`` over the first ``count`` trials, fetched at once."""
    values: dict[tuple[str, str], list[Tensor]] = {}
    for start in range(0, count, batch):
        part = draw._make(field[start : min(start + batch, count)] for field in draw)
        try:
            evaluated = link.evaluate(part, snr_db_to_noise_var(snr), curves)
        except torch.linalg.LinAlgError as error:
            raise SimulationError(
                f"one of {', '.join(curves)} failed at {snr:g} dB: {error}"
            ) from error
        for curve, metrics in evaluated.items():
            for metric, per_block in metrics.items():
                values.setdefault((curve, metric), []).append(per_block)
    table = torch.stack([torch.cat(parts).double() for parts in values.values()])
    sums = [table.count_nonzero(1), table.sum(1), table.square().sum(1), table.amax(1)]
    return dict(zip(values, torch.stack(sums, 1).tolist(), strict=True))


def _finished(tallies: dict[str, Tally], mc: MonteCarlo) -> bool:
    return mc.rel_error is not None and all(
        tally.blocks >= mc.min_blocks and tally.is_precise(mc.rel_error)
        for tally in tallies.values()
    )
