"""The processes that share a run."""

import atexit
import json
import os
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from typing import Any

import torch
import torch.distributed as dist

from phytorch import _checks as check
from phytorch.errors import ParameterError, SimulationError

# The others wait while the first rank trains. A rank that dies is noticed by its closed socket.
_PATIENCE = timedelta(days=7)


@dataclass(frozen=True)
class Ranks:
    """The place of this process among those that share a simulation, which are called ranks.

    Get it from `join` or `Ranks.of_group`, and pass it to `simulate`. The default is a process on
    its own.

    Attributes:
        rank: The number of this process, from 0.
        size: How many processes there are.

    Examples:
        >>> Ranks().gather({"errors": 3})
        [{'errors': 3}]
    """

    rank: int = 0
    size: int = 1

    @classmethod
    def of_group(cls) -> "Ranks":
        """The ranks of the default group of `torch.distributed`, or one process if it has none."""
        if not dist.is_available() or not dist.is_initialized():
            return cls()
        return cls(dist.get_rank(), dist.get_world_size())

    def gather(self, value: Any) -> list[Any]:
        """Exchange a value with all ranks. Each of them must make this call.

        Args:
            value: Anything that JSON can hold. A tuple arrives as a list.

        Returns:
            The value of each rank, in the order of the ranks.
        """
        if self.size == 1:
            return [value]
        return [json.loads(part) for part in self.gather_bytes(json.dumps(value).encode())]

    def gather_bytes(self, content: bytes) -> list[bytes]:
        """Exchange bytes with all ranks. Each of them must make this call.

        Args:
            content: What this rank sends. Its length may differ from rank to rank.

        Returns:
            The content of each rank, in the order of the ranks.
        """
        if self.size == 1:
            return [content]
        lengths = [int(length) for length in self._gather(torch.tensor([len(content)]))]
        padded = bytearray(content.ljust(max(*lengths, 1)))
        parts = self._gather(torch.frombuffer(padded, dtype=torch.uint8))
        return [part[:n].numpy().tobytes() for part, n in zip(parts, lengths, strict=True)]

    def _gather(self, tensor: torch.Tensor) -> list[torch.Tensor]:
        parts = [torch.empty_like(tensor) for _ in range(self.size)]
        try:
            dist.all_gather(parts, tensor, _host_group(dist.group.WORLD))
        except RuntimeError as error:
            raise SimulationError(f"rank {self.rank} stops, for another one is gone") from error
        return parts


@cache
def _host_group(world: Any) -> Any:
    """The group for our exchanges, which are made on the CPU and always by gloo.

    NCCL refuses two ranks on one GPU, and waits for a dead rank as long as for a slow one.
    """
    if dist.get_backend(world) == "nccl":
        return dist.new_group(backend="gloo", timeout=_PATIENCE)
    return world


def local_rank() -> int:
    """This process's number on its machine, by which processes take the GPUs in turn."""
    return int(os.environ.get("LOCAL_RANK", 0))


def join(backend: str = "gloo") -> Ranks:
    """Join the processes that torchrun has started. Without torchrun, this process stays alone.

    Args:
        backend: `gloo` or `nccl`, for the default group of `torch.distributed`. The sums of a
            simulation are exchanged by gloo in either case.

    Returns:
        The place of this process among them, to be passed to `simulate`.

    Examples:
        In a script that is started by `torchrun --nproc-per-node 2 script.py`:

        ```python
        ranks = join()
        results = simulate(link, [0, 10, 20], ranks=ranks)
        if ranks.rank == 0:
            print(to_csv(results))
        ```
    """
    check.choice("backend", backend, ("gloo", "nccl"))
    if int(os.environ.get("WORLD_SIZE", 1)) == 1 or "RANK" not in os.environ:
        return Ranks()
    if not dist.is_initialized():  # the jobs of a multirun share one group
        if backend == "nccl" and not (dist.is_nccl_available() and torch.cuda.is_available()):
            raise ParameterError("backend", backend, "this torch has no NCCL or no GPU; use gloo")
        if backend == "nccl":
            torch.cuda.set_device(local_rank() % torch.cuda.device_count())
        dist.init_process_group(backend, timeout=_PATIENCE)
        atexit.register(dist.destroy_process_group)
    return Ranks.of_group()
