"""What a run shows while it works: how far it is, the time left, and its values so far."""

import math
import multiprocessing
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.segment import SegmentLines
from rich.table import Table
from rich.text import Text

from phytorch.run.display._compiling import Compilation
from phytorch.run.display._forecast import Forecast, rough_duration
from phytorch.run.display._log import log
from phytorch.run.display.tables import _cell, metric_table
from phytorch.run.store.results import Result, format_value

_MOST_LIVE_ROWS = 15
# A log gets a line each time that the run has grown older by this share, but within these seconds.
_LINE_SHARE, _LINE_SECONDS = 0.25, (5.0, 600.0)


class ProgressDisplay:
    """Progress as plain lines, for a pipe or a log. They come at once, and then ever more rarely.

    Args:
        kinds: The kind of each stage of the run; see `Forecast`.
        compilation: Tells the time that went into compiling, which says nothing of the time left.
    """

    def __init__(self, kinds: Sequence[str], compilation: Compilation) -> None:
        self._forecast, self._compilation = Forecast(kinds), compilation
        self._began, self._last_report = time.monotonic(), self._working_time()
        self._next_line = -math.inf
        self._blocks_shown: dict[str, int] = {}
        self._times_shown: Counter[str] = Counter()

    @contextmanager
    def shown(self) -> Iterator[None]:
        """The context in which the run works."""
        yield

    def next_stage(self) -> None:
        """Go on to the next training or link."""
        self._forecast.next_stage()
        self._last_report = self._working_time()

    def advance(self, share: float, resumed: float) -> None:
        """This `share` of the stage is done, and the share `resumed` was done by earlier runs."""
        before, self._last_report = self._last_report, self._working_time()
        self._forecast.advance(max(self._last_report - before, 0.0), share, resumed)

    def show_loss(self, name: str, step: int, steps: int, loss: float) -> None:
        """Show the best validation loss that a training has had."""
        self._show_text(f"training {name}, step {step} of {steps}: best loss so far {loss:.3f}")

    def show_results(self, results: Sequence[Result], current: Sequence[Result]) -> None:
        """Show the first metric. Of all `results`, the `current` ones may still change."""
        if time.monotonic() < self._next_line or not current:
            return
        points: dict[str, list[Result]] = {}
        for result in (result for result in current if result.metric == current[0].metric):
            point = " ".join(f"{key}={format_value(x)}" for key, x in result.point.items())
            points.setdefault(point, []).append(result)
        blocks = {point: max(row.blocks for row in rows) for point, rows in points.items()}
        # The points that still run take turns.
        point = min(
            points, key=lambda p: (self._blocks_shown.get(p) == blocks[p], self._times_shown[p])
        )
        self._blocks_shown |= blocks
        self._times_shown[point] += 1
        values = ", ".join(f"{row.curve} {_cell(row)}" for row in points[point])
        where = f" at {point}" if point else ""
        draws = f" after {blocks[point]:,} blocks" if blocks[point] else ""
        self._show_text(f"provisional {current[0].metric}{where}{draws}: {values}")

    def _show_text(self, text: str) -> None:
        if (now := time.monotonic()) >= self._next_line:
            log.info(f"[{self._status()}] {text}")
            shortest, longest = _LINE_SECONDS
            age = self._working_time() - self._began
            self._next_line = now + min(max(_LINE_SHARE * age, shortest), longest)

    def _status(self) -> str:
        elapsed = timedelta(seconds=round(time.monotonic() - self._began))
        status = f"{elapsed}, {math.floor(100 * self._forecast.share)}% done"
        if (left := self._forecast.seconds_left()) is None:
            return status
        return f"{status}, about {rough_duration(left)} left"

    def _working_time(self) -> float:
        return time.monotonic() - self._compilation.seconds


class _LiveDisplay(ProgressDisplay):
    """Progress as a bar and a table that a terminal redraws, and that vanish at the end."""

    def __init__(self, kinds: Sequence[str], compilation: Compilation, console: Console) -> None:
        super().__init__(kinds, compilation)
        self._console = console
        self._values: RenderableType = Text("")
        self._live = Live(
            console=console,
            get_renderable=self._render,
            refresh_per_second=2,
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
        )

    @contextmanager
    def shown(self) -> Iterator[None]:
        with self._live:
            yield

    def show_results(self, results: Sequence[Result], current: Sequence[Result]) -> None:
        if not current:
            return
        metric = current[0].metric
        rows = [result for result in results if result.metric == metric]
        room = max(1, min(_MOST_LIVE_ROWS, (self._console.height - 6) // 2))  # a row may fold
        latest = list(dict.fromkeys(repr(row.point) for row in rows))[-room:]
        table = metric_table(metric, [row for row in rows if repr(row.point) in latest])
        table.title = Text(f"provisional {metric}, from the blocks so far", style="italic")
        # It is laid out here, once, for that is too slow to be done at each redrawing.
        lines = self._console.render_lines(table, pad=False)
        self._values = SegmentLines(lines, new_lines=True)

    def _show_text(self, text: str) -> None:
        self._values = Text(text)

    def _render(self) -> RenderableType:
        line = Table.grid(padding=(0, 1))
        status = self._status() + (", compiling" if self._compilation.active else "")
        line.add_row(ProgressBar(1, self._forecast.share, width=24), status)
        # A terminal echoes Ctrl-C on the last line. If that were full, it would wrap and stay.
        return Group(line, self._values, Text())


def progress_display(
    kinds: Sequence[str], compilation: Compilation, console: Console
) -> ProgressDisplay:
    """The display that suits `console`. Parallel jobs share a terminal, so they write lines."""
    if console.is_interactive and multiprocessing.current_process().name == "MainProcess":
        return _LiveDisplay(kinds, compilation, console)
    return ProgressDisplay(kinds, compilation)
