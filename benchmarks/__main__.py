"""Run the benchmarks on one thread. The exit status is 1 if a target is missed."""

import argparse
import math
import os
import platform
import sys
from importlib import import_module

NAMES = (
    "dense_link",
    "sionna_link",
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
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}; default all"
    )
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(NAMES)}")
    for variable in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ[variable] = "1"
    import torch  # after the thread counts are set

    simd = torch.backends.cpu.get_cpu_capability()
    print(f"{platform.machine()}, {simd}, torch {torch.__version__}, one thread")
    missed = 0
    for name in names:
        with torch.inference_mode():
            for row in import_module(f"benchmarks.{name}").run():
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
