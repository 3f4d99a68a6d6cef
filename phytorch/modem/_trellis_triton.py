"""The Viterbi search of `._trellis_torch` as one Triton kernel.

A warp takes one frame. The scores stay in registers, and each state's choice is one bit in memory.
"""

import torch
import triton
import triton.language as tl
from torch import Tensor

from phytorch.linalg._triton import OPTIONS
from phytorch.modem._trellis_torch import NEVER

_NEVER = tl.constexpr(NEVER)


def viterbi(llr: Tensor, labels: Tensor) -> Tensor:
    """The uint8 inputs `[frames, steps]` along the best path."""
    (frames, steps, outputs), states = llr.shape, len(labels) // 2
    sizes = constants(states, outputs)
    inputs = llr.new_empty(frames, steps, dtype=torch.uint8)
    choices = llr.new_empty(frames, steps, sizes["WORDS"], dtype=torch.int32)
    with torch.cuda.device_of(llr):
        kernel[(frames,)](
            llr.resolve_neg().contiguous(), labels, inputs, choices, steps, **sizes, **OPTIONS
        )
    return inputs


def constants(states: int, outputs: int) -> dict[str, int]:
    """What a kernel is compiled for."""
    return {"STATES": states, "OUTPUTS": outputs, "WORDS": max(1, states // 32)}


@triton.jit(do_not_specialize=["steps"])
def kernel(
    llr: tl.tensor,
    labels: tl.tensor,
    inputs: tl.tensor,
    choices: tl.tensor,
    steps: tl.tensor,
    STATES: tl.constexpr,
    OUTPUTS: tl.constexpr,
    WORDS: tl.constexpr,
) -> None:
    first, states = tl.program_id(0).to(tl.int64) * steps, tl.arange(0, STATES)
    label = tl.load(labels + tl.arange(0, 2)[:, None] * STATES + states[None, :]).to(tl.int32)
    score = tl.where(states == 0, 0.0, _NEVER).to(llr.dtype.element_ty)
    for step in range(steps):
        paths = tl.broadcast_to(score[None, :], (2, STATES))
        for output in tl.static_range(OUTPUTS):
            value = tl.load(llr + (first + step) * OUTPUTS + output)
            paths += tl.where((label >> output) & 1 == 1, value, 0.0)
        even, odd = tl.split(tl.reshape(paths, (STATES, 2)))
        bits = tl.reshape((odd > even).to(tl.int32) << (states & 31), (WORDS, STATES // WORDS))
        tl.store(choices + (first + step) * WORDS + tl.arange(0, WORDS), tl.sum(bits, 1))
        score = tl.where(odd > even, odd, even)
        score -= tl.max(score, 0)
    tl.debug_barrier()  # other threads read what these have written

    state = tl.zeros((), tl.int32)
    for back in range(steps):
        at = first + steps - 1 - back
        word = tl.load(choices + at * WORDS + (state >> 5))
        branch = 2 * state + ((word >> (state & 31)) & 1)
        tl.store(inputs + at, (branch >= STATES).to(tl.uint8))
        state = branch & (STATES - 1)
