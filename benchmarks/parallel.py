"""The reference link on two threads, and on two ranks of one thread each, against one."""

import os
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import cache

import torch

from benchmarks.harness import Row, agree, time_per_block
from benchmarks.reference import SNR_DB, reference_link
from phytorch.run.monte_carlo import MonteCarlo, simulate
from phytorch.run.ranks import Ranks, join

BLOCKS = 65_536
_link = cache(reference_link)


def run() -> Iterator[Row]:
    try:
        yield _row("two threads against one", _compare(_on_threads), 1.6)
    finally:
        torch.set_num_threads(1)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    loopback = f"--master-addr 127.0.0.1 --local-addr 127.0.0.1 --master-port {port}"
    command = f"-m torch.distributed.run --nproc-per-node 2 {loopback} -m {__name__}".split()
    env = os.environ | {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    printed = subprocess.check_output([sys.executable, *command], env=env)
    yield _row("two ranks against one", [float(word) for word in printed.split()], 1.7)


def _row(name: str, times: list[float], target: float) -> Row:
    one, two = times
    return Row(name, one / two, f"{two:.1f} µs against {one:.1f} µs; the same BER", at_least=target)


def _compare(ber: Callable[[int], float]) -> list[float]:
    agree("BERs", abs(ber(1) - ber(2)), 0)
    return list(time_per_block({str(k): (lambda k=k: ber(k), BLOCKS) for k in (1, 2)}).values())


def _ber(ranks: Ranks | None = None) -> float:
    mc = MonteCarlo(BLOCKS, rel_error=None)
    return simulate(_link(), [SNR_DB], mc, ranks=ranks)[0].value


def _on_threads(count: int) -> float:
    torch.set_num_threads(count)
    return _ber()


def _on_ranks(count: int) -> float:
    """While the first rank runs alone, the second waits for its value."""
    ranks = join()
    return _ber(ranks) if count == 2 else ranks.gather(None if ranks.rank else _ber())[0]


if __name__ == "__main__":
    measured = _compare(_on_ranks)
    if join().rank == 0:
        print(*measured)
