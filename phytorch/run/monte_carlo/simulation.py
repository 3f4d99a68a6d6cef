"""The Monte Carlo loop: evaluate the curves on random draws until each point is precise."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace

import torch

from phytorch import _checks as check
from phytorch._precision import without_tf32
from phytorch.block import one_pass
from phytorch.errors import SimulationError
from phytorch.links import Link
from phytorch.run.monte_carlo._counts import Count, Counts, Sums
from phytorch.run.monte_carlo._modes import evaluating
from phytorch.run.monte_carlo._steps import Chunk, Evaluator, Step
from phytorch.run.monte_carlo._threads import in_threads
from phytorch.run.monte_carlo.ranks import Ranks
from phytorch.run.store.results import Result, on_axis

# The most complex numbers and the most blocks in a chunk, on the CPU and on a GPU. These limits fix
# the random streams, so changing them changes every seeded result.
_CHUNK_LIMITS = {"cpu": (1_200_000, 1024), "cuda": (40_000_000, 65536)}
_FEWEST_IN_CHUNK = 16
_MOST_THREADS = 4  # more would mostly wait for Python's lock
_EXCHANGE_SECONDS = 1.0  # ranks work this long on their own before they exchange their sums
_MOST_WAITING = 20_000  # sums that wait for earlier ones; with more, ranks exchange at each step

OnProgress = Callable[[float, Callable[[], list[Result]]], None]


@dataclass
class MonteCarlo:
    """How long to simulate each point, and how to divide the work. In a config, this is `mc`.

    A block is one independent trial: one realisation of the channel, with its own bits and noise.
    A point is one curve at one signal-to-noise ratio. Each point stops by itself.

    Attributes:
        blocks: The most blocks for each point.
        rel_error: A point stops once, for each of its metrics, the half-width of the 95% confidence
            interval is within this share of the value. None runs all blocks.
        min_blocks: No point stops for `rel_error` before it has this many blocks.
        batch: The most blocks to evaluate at once. None takes a whole chunk, and less if the memory
            runs out. It changes the speed and the memory, and the results only by rounding.
        chunk: The blocks that are drawn from one random stream. None chooses a size for the link
            and the kind of device. Another size gives other draws.
        threads: How many CPU threads evaluate batches side by side. None takes as many as torch
            has, up to 4. Give 1 if a module changes its own state when it is called.

    Examples:
        >>> MonteCarlo(blocks=1e5, rel_error=0.1).blocks
        100000
    """

    blocks: int = 2000
    rel_error: float | None = 0.05
    min_blocks: int = 200
    batch: int | None = None
    chunk: int | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        self.blocks = check.integer("blocks", self.blocks, 1)
        self.min_blocks = check.integer("min_blocks", self.min_blocks, 1)
        if self.rel_error is not None:
            self.rel_error = check.positive("rel_error", self.rel_error)
        for name in ("batch", "chunk", "threads"):
            if (value := getattr(self, name)) is not None:
                setattr(self, name, check.integer(name, value, 1))


def simulate(
    link: Link,
    snr_db: Sequence[float] | None,
    mc: MonteCarlo | None = None,
    seed: int = 0,
    on_progress: OnProgress | None = None,
    per_bit: bool = False,
    ranks: Ranks | None = None,
) -> list[Result]:
    """Estimate every metric of every curve of `link` at each signal-to-noise ratio (SNR).

    The blocks are drawn in numbered chunks, each from its own random stream, and all curves and
    SNRs see the same blocks. So the result of a point does not depend on what else is run, and a
    longer run begins with the draws of a shorter one. Memory does not grow with `mc.blocks`.

    Args:
        link: The experiment, on the device and in the precision to use. It runs in `eval()` mode,
            and afterwards each of its modules gets its own mode back.
        snr_db: The SNRs in dB, or None for a link that needs none.
        mc: When to stop. None takes the defaults of `MonteCarlo`.
        seed: An integer of at least 0, which decides all draws.
        on_progress: Is called after each step at each SNR, with the share of the work that is done
            and a function that returns the results so far.
        per_bit: Read `snr_db` as Eb/N0, the energy per message bit over the noise density. The
            results then hold it in `swept["ebno_db"]`.
        ranks: The processes that make this same call and share its work; see `join`. Each of them
            gets all results. None works alone.

    Returns:
        One `Result` for each curve, SNR and metric, with its 95% confidence interval.

    Raises:
        SimulationError: If a metric is not finite, or one block does not fit into the memory.

    Examples:
        The bit error rate of QPSK without fading is 0.159 at 0 dB:

        >>> from phytorch.channel import make_channel
        >>> from phytorch.equalization import OneTapEqualizer
        >>> from phytorch.links import BlockLink, Receiver
        >>> from phytorch.modem import Constellation
        >>> from phytorch.waveform import Ofdm
        >>> ofdm = Ofdm(n=64, cp=0)
        >>> receivers = {"one_tap": Receiver(OneTapEqualizer(ofdm))}
        >>> link = BlockLink(Constellation("qpsk"), ofdm, make_channel("awgn"), receivers)
        >>> (result,) = simulate(link, [0], MonteCarlo(blocks=500, rel_error=None))
        >>> result.metric, round(result.value, 2), result.blocks
        ('ber', 0.16, 500)
    """
    return Simulation(link, snr_db, mc, seed, per_bit).run(on_progress, ranks)


class Simulation:
    """A simulation that can be continued. `simulate` makes one and runs it.

    The work is cut into steps, each of which is the curves that still run at one SNR, on a stretch
    of draws. Steps may be done in any order, by any thread or rank. Their sums are added in the
    order of the draws, and dropped if the point had stopped before them. So the results depend
    neither on the threads and ranks, nor on where a run was interrupted.

    Args:
        link: As in `simulate`, and so are `snr_db`, `mc`, `seed` and `per_bit`.
        counts: What an earlier simulation has counted. This one goes on from there, and records its
            own counts in the same object. None starts from the first draw.
    """

    def __init__(
        self,
        link: Link,
        snr_db: Sequence[float] | None,
        mc: MonteCarlo | None,
        seed: int,
        per_bit: bool,
        counts: Counts | None = None,
    ) -> None:
        self._link, self._mc, self._per_bit = link, mc or MonteCarlo(), per_bit
        self._seed = check.integer("seed", seed)
        self._snrs = [None] if snr_db is None else list(dict.fromkeys(map(check.snr_db, snr_db)))
        counts = counts or Counts()
        self._size = counts.chunk = counts.chunk or self._mc.chunk or chunk_size(link)
        self._points = counts.points
        for key in [(snr, curve) for snr in self._snrs for curve in link.curves]:
            count = self._points.setdefault(key, Count())
            if count.before is not None and count.blocks < self._mc.blocks:
                self._points[key] = count.before
        # For each point that still runs, the sums that wait for earlier ones, by their first draw.
        self._open: dict[tuple[float | None, str], dict[int, Sums]] = {
            key: {} for key, count in self._points.items() if not count.is_finished(self._mc)
        }
        self._failure: str | None = None

    @without_tf32
    def run(
        self,
        on_progress: OnProgress | None = None,
        ranks: Ranks | None = None,
    ) -> list[Result]:
        """Run each point to its end, and return the results. The arguments are `simulate`'s."""
        # On a GPU, only one_pass keeps the filters of trainable blocks from step to step.
        keeping = nullcontext() if self._link.device.type == "cpu" else one_pass()
        with evaluating(self._link), keeping:
            return self._run(on_progress, ranks or Ranks())

    def _run(self, on_progress: OnProgress | None, ranks: Ranks) -> list[Result]:
        link, began = self._link, time.perf_counter()
        with torch.inference_mode():
            energies = {c: link.energy_per_bit(c) if self._per_bit else 1.0 for c in link.curves}
        evaluate = Evaluator(link, energies, self._mc.batch or self._size)
        _keep_freed_memory()
        with closing(in_threads(evaluate, self._steps(ranks), self._threads())) as done:
            while self._open:
                seconds = _EXCHANGE_SECONDS
                if self._mc.rel_error is not None:  # most points stop early: tell the others soon
                    seconds = min(seconds, (time.perf_counter() - began) / 2)
                ahead = sum(map(len, self._open.values())) > _MOST_WAITING
                own = self._work(done, 0 if ranks.size == 1 or ahead else seconds)
                for rank, found in enumerate(ranks.gather(own)):
                    for sums in found if rank != ranks.rank else ():
                        self._add(Sums(*sums))
                if self._failure is not None:
                    raise SimulationError(self._failure)
                if on_progress is not None:
                    on_progress(self._share(), self.results)
        return self.results()

    def results(self) -> list[Result]:
        """The results of the draws so far. A point without any draws has none."""
        found = [
            Result(
                curve,
                metric,
                snr,
                tally.mean,
                *tally.interval(),
                tally.blocks,
                on_axis(self._link.axis(curve), index),
            )
            for curve in self._link.curves
            for snr in self._snrs
            for (metric, index), tally in self._points[snr, curve].tallies.items()
        ]
        for name, (source, function) in self._link.derived.items():
            sources = [source] if isinstance(source, str) else source
            columns = ([result for result in found if result.metric == x] for x in sources)
            found += [_derive(rows, name, function) for rows in zip(*columns, strict=True)]
        return [result.per_bit() for result in found] if self._per_bit else found

    def _steps(self, ranks: Ranks) -> Iterator[Step]:
        """This rank's steps. Ranks take whole chunks in turn, or SNRs if chunks are too few."""
        mc, chunk = self._mc, None
        first = min((self._points[key].blocks for key in self._open), default=0)
        for start, stop in _stretches(mc, self._size, first):
            if not self._open:
                return
            if chunk is None or chunk.number != start // self._size:
                chunk = Chunk(self._link, self._seed, start // self._size, self._size)
            by_point = chunk.number == 0 or mc.blocks < 4 * ranks.size * self._size
            for index, snr in enumerate(self._snrs):
                turn = chunk.number * (len(self._snrs) | 1) + index if by_point else chunk.number
                curves = [
                    curve
                    for curve in self._link.curves
                    if (snr, curve) in self._open and self._points[snr, curve].blocks <= start
                ]
                if curves and turn % ranks.size == ranks.rank:
                    yield Step(chunk, start, min(stop, mc.blocks), stop > mc.blocks, snr, curves)

    def _work(self, done: Iterator[list[Sums]], seconds: float) -> list[Sums]:
        """Add and return this rank's next sums: of one step, and of more while the time lasts."""
        own: list[Sums] = []
        end = time.perf_counter() + seconds
        for found in done:
            for sums in found:
                self._add(sums)
            own += found
            if self._failure is not None or time.perf_counter() >= end:
                break
        return own

    def _add(self, sums: Sums) -> None:
        """Count `sums` once all earlier draws of their point are counted."""
        key = sums.snr_db, sums.curve
        waiting = self._open.get(key, {})
        waiting[sums.start] = sums
        while key in self._open and (due := waiting.pop(self._points[key].blocks, None)):
            if due.failure is not None:
                self._failure = self._failure or due.failure
                return
            self._points[key] = self._points[key].plus(due, self._link.limits)
            if self._points[key].is_finished(self._mc):
                del self._open[key]

    def _share(self) -> float:
        """The share of the work that is done, if no further point stops early."""
        left = sum(1 - self._points[key].blocks / self._mc.blocks for key in self._open)
        return 1 - left / len(self._points)

    def _threads(self) -> int:
        if self._link.device.type != "cpu":
            return 1
        steps = len(self._snrs) * -(-self._mc.blocks // self._size)
        return max(1, min(steps, self._mc.threads or min(torch.get_num_threads(), _MOST_THREADS)))


def chunk_size(link: Link) -> int:
    """The default for `MonteCarlo.chunk`: a power of two that suits the link and its device."""
    numbers, most = _CHUNK_LIMITS["cpu" if link.device.type == "cpu" else "cuda"]
    fitting = max(_FEWEST_IN_CHUNK, min(most, numbers // link.workspace([])))
    return 1 << (fitting.bit_length() - 1)


def _keep_freed_memory() -> None:
    """Spare each batch the page faults of fresh memory, which can cost as much as its arithmetic.

    Once glibc has seen a block of this size freed, it keeps up to twice as much for reuse.
    """
    torch.empty(31 << 20, dtype=torch.uint8, device="cpu")


def _stretches(mc: MonteCarlo, size: int, first: int) -> Iterator[tuple[int, int]]:
    """The draws between two chances to stop: whole chunks, but doubling steps within the first.

    They begin with the chunk of the draw `first`, and the last one may end after `mc.blocks`.
    """
    start = first - first % size
    stop = start + size if start or mc.rel_error is None else min(mc.min_blocks, size)
    while start < mc.blocks:
        yield start, stop
        start, stop = stop, min(2 * stop, size) if stop < size else stop + size


def _derive(rows: Sequence[Result], name: str, function: Callable[..., float]) -> Result:
    """A metric that is a monotone function of others, which therefore maps their intervals."""
    ends = [row.ci_low for row in rows], [row.ci_high for row in rows]
    low, high = sorted(function(*end) for end in ends)
    value = function(*(row.value for row in rows))
    return replace(rows[0], metric=name, value=value, ci_low=low, ci_high=high)
