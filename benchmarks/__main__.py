"""Run the benchmarks on one thread. The exit status is 1 if a target is missed."""

import argparse
import math
import os
import platform
import re
import sys
from importlib import import_module

ON_ANY_DEVICE = ("dense_link", "sionna_link", "bare")
NAMES = (
    *ON_ANY_DEVICE,
    "sizes",
    "nr_link",
    "nr_limits",
    "ldpc",
    "parallel",
    "launches",
    "start",
    "first_numbers",
    "solver",
    "scaling",
    "estimators",
    "ici_receivers",
    "gradients",
    "pilot_search",
    "single_carrier",
    "lte",
    "coding",
    "iterative",
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    about = f"of {', '.join(NAMES)}; default all. device=cuda runs the first three on a GPU."
    parser.add_argument("words", nargs="*", metavar="NAME", help=about)
    words = parser.parse_args().words
    *_, device = "cpu", *(w.removeprefix("device=") for w in words if w.startswith("device="))
    options = NAMES if device == "cpu" else ON_ANY_DEVICE
    names = [word for word in words if not word.startswith("device=")] or options
    if unknown := set(names) - set(options):
        parser.error(f"no benchmark {', '.join(unknown)}; choose from {', '.join(options)}")
    for variable in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ[variable] = "1"
    import torch  # after the thread counts are set

    gpu = re.fullmatch(r"cuda(?::(\d+))?", device)
    if device != "cpu" and (not gpu or int(gpu[1] or 0) >= torch.cuda.device_count()):
        parser.error(
            f"device={device}: give cpu or one of {torch.cuda.device_count()} CUDA devices"
        )
    hardware = f"{platform.machine()}, {torch.backends.cpu.get_cpu_capability()}, one thread"
    if gpu:
        torch.cuda.set_device(int(gpu[1] or 0))
        hardware = torch.cuda.get_device_name()
    print(f"{hardware}, torch {torch.__version__}")
    missed = 0
    for name in names:
        with torch.inference_mode():
            for row in import_module(f"benchmarks.{name}").run(
                *([] if device == "cpu" else [device])
            ):
                target = (
                    f">= {row.at_least:g}" if row.at_most == math.inf else f"<= {row.at_most:g}"
                )
                verdict = "met" if row.met else "MISSED"
                if (row.at_least, row.at_most) == (-math.inf, math.inf):
                    target = verdict = ""
                print(
                    f"{row.name:35}{row.value:8.3g}  {target:7}{verdict:7}{row.detail}", flush=True
                )
                missed += not row.met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
