"""Time against the block length, and memory against the number of blocks."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator

from benchmarks.harness import Row, time_per_block
from benchmarks.reference import DOPPLER, SNR_DB, N, reference_link, whole_run

# A process starts with the peak of the one that forked it, so a small one does the forking.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
unit = 1 if sys.platform == "darwin" else 1024
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit)
"""


def run() -> Iterator[Row]:
    jobs = {
        "short": whole_run(reference_link(), 5120),
        "long": whole_run(reference_link(10 * N), 512),
    }
    times = time_per_block(jobs)
    detail = f"{times['long']:,.0f} µs at n={10 * N}, {times['short']:,.1f} µs at n={N}"
    yield Row("time at ten times n", times["long"] / times["short"], detail, at_most=15)

    reference = ["experiment=ofdm_equalizers", "curves=exact"]
    long = ["n=4096", f"channel.doppler={DOPPLER * N / 4096}"]
    for name, overrides, few, many in [
        ("reference link", reference, 2_000, 200_000),
        ("reference link, n=4096", reference + long, 100, 10_000),
        ("ofdm_link, n=4096", long, 32, 320),
    ]:
        peaks = [peak_gb([*overrides, f"mc.blocks={blocks}"]) for blocks in (few, many)]
        detail = f"{peaks[0]:.2f} GB for {few:,} blocks, {peaks[1]:.2f} GB for {many:,}"
        yield Row(f"peak GB, {name}", max(peaks), detail, at_most=1)


def peak_gb(overrides: list[str]) -> float:
    """The peak resident memory of one run of the command."""
    with tempfile.TemporaryDirectory() as out:
        command = [
            sys.executable,
            "-m",
            "phytorch",
            f"out='{out}'",
            f"snr_db={SNR_DB}",
            "device=cpu",
        ]
        arguments = [sys.executable, "-c", _MEASURE, *command, "mc.rel_error=null", *overrides]
        return int(subprocess.run(arguments, check=True, stdout=subprocess.PIPE).stdout) / 1e9
