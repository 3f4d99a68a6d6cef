"""How soon a run shows its first numbers through a pipe, once its kernels are compiled."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks.harness import Row

# The last four train first, so their first number is a loss.
EXPERIMENTS = (
    *("ofdm_link", "nr_link", "nr_speed"),
    *("window_training", "ofdm_pilot_design", "slot_design", "learned_receiver"),
)
_NUMBERS = ("] provisional ", "best loss so far")


def run() -> Iterator[Row]:
    for experiment in EXPERIMENTS:
        first_numbers(experiment)  # compiles what it needs
        seconds, cpu_seconds, compiled = min(first_numbers(experiment) for _ in range(2))
        if compiled:
            raise SystemExit(f"{experiment} compiled its kernels again")
        detail = f"to the first numbers; {cpu_seconds:.1f} s of processor time"
        yield Row(f"seconds for {experiment}", seconds, detail, at_most=10)


def first_numbers(experiment: str) -> tuple[float, float, bool]:
    """The seconds on the clock and of the processor, and whether the run said that it compiles."""
    compiled, seconds, before = False, None, os.times()
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "phytorch", f"experiment={experiment}", f"out={out}"]
        start = time.perf_counter()
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as process:
            assert process.stdout is not None
            line = ""
            for line in process.stdout:
                compiled |= line.startswith("compiling")
                if any(sign in line for sign in _NUMBERS):
                    seconds = time.perf_counter() - start
                    process.kill()
                    break
    if seconds is None:
        raise SystemExit(f"{experiment} showed no numbers, and ended with: {line}")
    after = os.times()
    user = after.children_user - before.children_user
    return seconds, user + after.children_system - before.children_system, compiled
