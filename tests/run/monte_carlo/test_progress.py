"""What a run shows while it works."""

import io
import logging
import re
from types import SimpleNamespace

import numba
import pytest
from faults import STUDY
from rich.console import Console

from phytorch.linalg._numba import kernel
from phytorch.run.display import _progress
from phytorch.run.display._compiling import Compilation
from phytorch.run.display._forecast import Forecast
from phytorch.run.store.results import Result


def rows(snr_db, blocks):
    return [Result("exact", "ber", snr_db, 0.1, 0.09, 0.11, blocks)]


@pytest.fixture
def clock(monkeypatch):
    """The display's clock, which moves only when a test sets ``now``."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(_progress, "time", clock)
    return clock


def test_a_pipe_gets_the_first_step_as_a_plain_line(phytorch):
    done = phytorch(f"{STUDY} mc.blocks=20")
    first = "provisional ber at snr_db=0 channel.doppler=0 after 20 blocks: one_tap "
    assert re.search(rf"^\[\d:\d\d:\d\d, \d+% done\] {first}\d", done.stderr, re.M)
    assert first in (done.out / "run.log").read_text()
    assert "\x1b" not in done.stderr
    assert "provisional" not in done.stdout


def test_the_lines_of_a_day_are_few_and_tell_the_time_left(clock, caplog):
    display, day = _progress.ProgressDisplay(["link"], Compilation()), 86_400
    display.next_stage()
    with caplog.at_level(logging.INFO, "phytorch"):
        for clock.now in range(5, day, 5):
            display.advance(clock.now / day, 0)
            results = rows(0, 200) + rows(10, clock.now) + rows(20, clock.now)
            display.show_results(results, results)
    lines = caplog.messages
    assert day / 600 < len(lines) < day / 600 + 30
    assert lines[0].startswith("[0:00:05, 0% done] provisional ber at snr_db=0 after 200 blocks")
    assert [re.search(r"snr_db=(\d+)", line)[1] for line in lines[1:5]] == ["10", "20"] * 2
    for line in lines[1:100]:
        hours, minutes, left = map(float, re.match(r"\[(\d+):(\d+).* about (\S+) h", line).groups())
        assert hours + minutes / 60 + left == pytest.approx(24, abs=0.07)


def test_a_terminal_gets_a_table_that_fits_its_height():
    console = Console(file=io.StringIO(), force_terminal=True, force_interactive=True, height=14)
    display = _progress.progress_display(["link"], Compilation(), console)
    results = [row for snr_db in range(100, 130) for row in rows(snr_db, 16)]
    with display.shown():
        display.next_stage()
        display.advance(0.25, 0)
        display.show_results(results, results)
    shown = console.file.getvalue()
    assert "25% done" in shown
    assert "provisional ber" in shown
    assert set(re.findall(r"(1\d\d) +1.00e-01 ±10%", shown)) == {"126", "127", "128", "129"}


def test_the_forecast_tells_kinds_apart_and_leaves_out_what_was_resumed():
    forecast = Forecast(["training", "link"] * 3)
    forecast.next_stage()
    forecast.advance(500, 0.6, resumed=0.5)  # the first step is slow
    assert forecast.seconds_left() is None
    forecast.advance(40, 1, resumed=0.5)
    forecast.next_stage()
    forecast.advance(7, 0.1)
    forecast.advance(4, 0.5)
    assert forecast.share == 1.5 / 6
    assert forecast.seconds_left() == pytest.approx(2 * 100 + 2.5 * 10)


def test_compiling_is_announced_once_and_loading_from_the_cache_is_not(
    monkeypatch, tmp_path, caplog
):
    def double(x):
        return 2 * x

    def notices(function, *arguments):
        caplog.clear()
        with caplog.at_level(logging.INFO, "phytorch"), Compilation().watched():
            assert [function(x) for x in arguments] == [2 * x for x in arguments]
        return caplog.messages

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert not notices(numba.njit(double), 1)  # a user's own function
    double.__module__ = "phytorch.linalg._numba"
    (notice,) = notices(kernel(double), 1, 1.5)
    assert notice.startswith("compiling")
    assert "they are cached" in notice
    assert not notices(kernel(double), 1, 1.5)
