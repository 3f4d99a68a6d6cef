"""The reference link on two threads, and on two ranks of one thread each, against one."""

import os
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial

import torch

from benchmarks.harness import Row, agree, time_per_block
from benchmarks.reference import SNR_DB, reference_link
from phytorch.run.monte_carlo import MonteCarlo, simulate
from phytorch.run.monte_carlo.ranks import Ranks, join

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
    one, two, *apart = times
    detail = f"{two:.1f} µs against {one:.1f} µs; the same BER"
    detail += "".join(f"; unconnected processes give {one / time:.2f}" for time in apart)
    return Row(name, one / two, detail, at_least=target)


def _compare(ber: Callable[[int], float], *further: Callable[[], object]) -> list[float]:
    agree("BERs", abs(ber(1) - ber(2)), 0)
    jobs = [partial(ber, 1), partial(ber, 2), *further]
    return list(time_per_block({str(k): (job, BLOCKS) for k, job in enumerate(jobs)}).values())


def _ber(ranks: Ranks | None = None, blocks: int = BLOCKS) -> float:
    mc = MonteCarlo(blocks, rel_error=None)
    return simulate(_link(), [SNR_DB], mc, ranks=ranks)[0].value


def _on_threads(count: int) -> float:
    torch.set_num_threads(count)
    return _ber()


def _on_ranks(count: int) -> float:
    """While the first rank runs alone, the second waits for its value."""
    ranks = join()
    return _ber(ranks) if count == 2 else ranks.gather(None if ranks.rank else _ber())[0]


def _apart() -> None:
    """Each rank runs half as many blocks by itself: what the machine gives two processes."""
    join().gather(_ber(blocks=BLOCKS // 2))


if __name__ == "__main__":
    measured = _compare(_on_ranks, _apart)
    if join().rank == 0:
        print(*measured)
