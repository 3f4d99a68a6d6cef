"""How soon the commands answer."""

import subprocess
import sys
from collections.abc import Callable, Iterator

from benchmarks.harness import Row, time_per_block


def run() -> Iterator[Row]:
    def job(*arguments: str) -> tuple[Callable[[], object], int]:
        command = [sys.executable, *arguments]
        return lambda: subprocess.run(command, check=True, capture_output=True), 1_000_000

    times = time_per_block(
        {"help": job("-m", "phytorch", "--help"), "torch": job("-cimport torch")}, 3
    )
    yield Row(
        "seconds for --help",
        times["help"],
        f"importing torch takes {times['torch']:.1f}",
        at_most=1,
    )
