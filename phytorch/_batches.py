"""Working through a batch in parts, so that memory does not grow with it."""

import math
from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from phytorch._precision import without_tf32

# Complex numbers that one part may hold: in double precision, 64 MB on the CPU. On a GPU, torch's
# intermediate results and the solver's blocks take as much again, which makes 1 GB.
_CPU_NUMBERS, _GPU_NUMBERS = 2**22, 2**25
_LANES = 16  # of the CPU's banded solver


def budget(device: torch.device) -> int:
    """How many complex numbers one part of a batch may hold on this device."""
    return _CPU_NUMBERS if device.type == "cpu" else _GPU_NUMBERS


@without_tf32
def filled_lanes(workspace: int) -> float:
    """The share of the CPU solver's SIMD lanes that a part fills, at this `workspace` per item."""
    size = max(1, _CPU_NUMBERS // workspace)
    return size / _LANES if 2 * size < _LANES else 1.0


def part_sizes(total: int, most: int) -> list[int]:
    """The sizes of the parts into which `total` items split, with at most `most` in each."""
    return [min(most, total - start) for start in range(0, total, most)]


def in_batches(
    function: Callable[..., Sequence[Tensor | None]],
    inputs: Sequence[Tensor],
    batch: Sequence[int],
    workspace: int,
) -> list[Tensor | None]:
    """Call `function` on parts of `inputs`, with their leading axes `batch` merged into one.

    `workspace` is the number of complex values that the function holds for each item. The results
    get the axes `batch` back. While gradients are recorded, all parts stay in memory.
    """
    total = math.prod(batch)
    flat = [x.reshape(total, *x.shape[len(batch) :]) for x in inputs]
    size = max(1, budget(inputs[0].device) // workspace)
    # Spare lanes cost as much time as full ones, so a part may double to fill them.
    size = size if 2 * size < _LANES else max(_LANES, size - size % _LANES)
    outputs = function(*(x[:size] for x in flat))
    if total > size:
        # Results that are gathered in a list would pin the freed memory between them.
        outputs = [
            x if x is None else torch.cat([x, x.new_empty(total - size, *x.shape[1:])])
            for x in outputs
        ]
        for start in range(size, total, size):
            part = slice(start, start + size)
            for whole, piece in zip(outputs, function(*(x[part] for x in flat)), strict=True):
                if whole is not None and piece is not None:
                    whole[part] = piece
    return [x if x is None else x.reshape((*batch, *x.shape[1:])) for x in outputs]
