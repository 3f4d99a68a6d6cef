"""One step of a simulation: some curves at one SNR on a stretch of draws."""

import math
import threading
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from phytorch.channel import snr_db_to_noise_var
from phytorch.errors import SimulationError
from phytorch.linalg._failures import raise_failures
from phytorch.links import Link
from phytorch.links.base import Metrics
from phytorch.run.display._log import log
from phytorch.run.monte_carlo._counts import Sums
from phytorch.run.monte_carlo.streams import stream


class Chunk:
    """The draws of one random stream, made when the first step asks for them."""

    def __init__(self, link: Link, seed: int, number: int, size: int) -> None:
        self._link, self._seed, self.number, self._size = link, seed, number, size
        self._lock = threading.Lock()
        self._draw: Any = None

    def trials(self, start: int, stop: int) -> Any:
        """The trials `start` to `stop`, which are numbered from the beginning of the run."""
        with self._lock:
            if self._draw is None:
                self._draw = self._make()
        first = self.number * self._size
        return self._draw._make(field[start - first : stop - first] for field in self._draw)

    def _make(self) -> Any:
        try:
            return self._link.draw(self._size, stream(self._seed, self.number, self._link.device))
        except (MemoryError, RuntimeError) as error:
            if not _out_of_memory(error):
                raise
        raise SimulationError(
            f"{self._size} draws do not fit into the memory of {self._link.device}; set a lower "
            f"mc.chunk, which gives other random draws"
        )


class Step(NamedTuple):
    """The `curves` at one SNR on the draws `start` to `stop`. `cut` is as in `Sums`."""

    chunk: Chunk
    start: int
    stop: int
    cut: bool
    snr_db: float | None
    curves: Sequence[str]


class Evaluator:
    """Turns steps into sums, in batches that shrink when the memory runs out.

    `energies` gives, for each curve, the energy that its SNR refers to.
    """

    def __init__(self, link: Link, energies: Mapping[str, float], batch: int) -> None:
        self._link, self._energies, self._batch = link, energies, batch

    @torch.inference_mode()
    def __call__(self, step: Step) -> list[Sums]:
        """The sums of each curve. A failure is returned, for the step may prove to be needless."""
        where = "" if step.snr_db is None else f" at {step.snr_db:g} dB"
        failure, rows = None, {}
        try:
            values = self._values(step)
            raise_failures()
            rows = _summed(values)
        except torch.linalg.LinAlgError as error:
            failure = f"one of {', '.join(step.curves)} failed{where}: {error}"
        except SimulationError as error:
            failure = str(error)
        found = []
        for curve in step.curves:
            own = rows.get(curve, [])
            bad = [metric for metric, _, *sums in own if not all(map(math.isfinite, sums))]
            reason = f"curve {curve} gave a non-finite {bad[0]}{where}" if bad else failure
            found.append(Sums(step.snr_db, curve, step.start, step.stop, step.cut, own, reason))
        return found

    def _values(self, step: Step) -> dict[tuple[str, str], list[Tensor]]:
        values: dict[tuple[str, str], list[Tensor]] = {}
        start = step.start
        while start < step.stop:
            stop = min(start + self._batch, step.stop)
            if (metrics := self._attempt(step, start, stop)) is None:
                self._shrink(stop - start)
                continue
            for curve, own in metrics.items():
                for metric, value in own.items():
                    values.setdefault((curve, metric), []).append(value.reshape(len(value), -1))
            start = stop
        return values

    def _attempt(self, step: Step, start: int, stop: int) -> Metrics | None:
        """None if the memory ran out. By then, the tensors of the attempt are free again."""
        trials = step.chunk.trials(start, stop)
        noise_var = 0.0 if step.snr_db is None else snr_db_to_noise_var(step.snr_db)
        metrics: Metrics = {}
        try:
            for energy in dict.fromkeys(self._energies[curve] for curve in step.curves):
                alike = [curve for curve in step.curves if self._energies[curve] == energy]
                metrics |= self._link.evaluate(trials, noise_var * energy, alike)
        except (MemoryError, RuntimeError) as error:
            if not _out_of_memory(error):
                raise
            return None
        return metrics

    def _shrink(self, failed: int) -> None:
        device = self._link.device
        if failed == 1:
            remedy = "lower n, or leave out the dense curves"
            raise SimulationError(f"one draw does not fit into the memory of {device}; {remedy}")
        if failed // 2 < self._batch:
            self._batch = failed // 2
            log.warning(f"{device} ran out of memory; going on in batches of {self._batch}")
        if device.type == "cuda":
            torch.cuda.empty_cache()


def _summed(values: Mapping[tuple[str, str], list[Tensor]]) -> dict[str, list[list[Any]]]:
    """Each curve's `Sums.rows`. They are fetched from the device in one transfer."""
    if not values:
        return {}
    keys = [(*key, index) for key, parts in values.items() for index in range(parts[0].shape[1])]
    table = torch.cat([torch.cat(parts).double().mT for parts in values.values()])
    columns = [table.count_nonzero(1), table.sum(1), table.square().sum(1), table.amax(1)]
    rows: dict[str, list[list[Any]]] = {}
    for (curve, *key), sums in zip(keys, torch.stack(columns, 1).tolist(), strict=True):
        rows.setdefault(curve, []).append([*key, *sums])
    return rows


def _out_of_memory(error: Exception) -> bool:
    """The CPU allocator, cuFFT and cuBLAS raise plain RuntimeErrors."""
    signs = ("DefaultCPUAllocator", "out of memory", "ALLOC_FAILED")
    known = isinstance(error, MemoryError | torch.OutOfMemoryError)
    return known or any(sign in str(error) for sign in signs)
