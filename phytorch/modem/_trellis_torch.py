"""Searches of a terminated trellis in plain torch, for any device.

`llr` is `[frames, steps, outputs]`. Branch `r` leaves state `r mod states`, enters state
`r // 2`, takes the top bit of `r` as input, and sends the bits of `labels[r]`. A path's score
is the sum of the LLRs where it sends a 1.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

NEVER = -1e30
_STEPS_AT_ONCE, _GROUPS_PER_RESET = 4, 4  # a reset keeps the scores near zero


def viterbi(llr: Tensor, labels: Tensor) -> Tensor:
    """The uint8 inputs `[frames, steps]` along the best path.

    To save launches, it takes `k` steps at once: the long branch `r` leaves state
    `r mod states`, and enters `r >> k`, whose top `k` bits are its inputs.
    """
    (frames, steps, outputs), states = llr.shape, len(labels) // 2
    memory = states.bit_length() - 1
    k = min(_STEPS_AT_ONCE, memory)
    count = -(-steps // k)
    # Steps that allow only zeros fill the first group. The frames go on the last axis.
    groups = pad(llr, (0, 0, -steps % k, 0), value=NEVER).reshape(frames, count, k * outputs)
    groups, shifts = groups.permute(1, 2, 0).contiguous(), torch.arange(k, device=llr.device)
    branches = torch.arange(states << k, device=llr.device)
    sent = labels[(branches[:, None] >> shifts) % (2 * states)]
    bits = (sent[..., None] >> torch.arange(outputs, device=llr.device)) & 1
    bits = bits.to(llr.dtype).view(1 << k, states, k * outputs)
    score, sources = _start(llr, states).mT.contiguous(), labels.new_empty(count, states, frames)
    for number, group in enumerate(groups):
        paths = torch.baddbmm(score, bits, group.expand(1 << k, -1, -1))
        torch.max(paths.view(states, 1 << k, frames), 1, out=(score, sources[number]))
        if number % _GROUPS_PER_RESET == 0:
            score = score - score[:1]
    sources.add_(branches[:: 1 << k, None]).remainder_(states)
    ends = [labels.new_zeros(1, frames)]
    for source in sources.unbind()[:0:-1]:
        ends.append(source.gather(0, ends[-1]))
    inputs = (torch.cat(ends[::-1]).mT[..., None] >> (memory - k + shifts)) & 1
    return inputs.flatten(1)[:, -steps:].to(torch.uint8)


def best_by_label(llr: Tensor, labels: Tensor) -> Tensor:
    """`[frames, steps, labels]`: the best score of a path through each, but for a constant."""
    states, steps = len(labels) // 2, _label_scores(llr).unbind(1)
    forward = [_start(llr, states)]
    for gains in steps[:-1]:
        score = (forward[-1].repeat(1, 2) + gains[:, labels]).view(-1, states, 2).amax(-1)
        forward.append(score - score[:, :1])
    backward, best, index = forward[0], [], labels.expand(len(llr), -1)
    for gains, before in zip(reversed(steps), reversed(forward), strict=True):
        after = backward.repeat_interleave(2, 1) + gains[:, labels]
        paths = after + before.repeat(1, 2)
        best.append(torch.full_like(gains, NEVER).scatter_reduce(1, index, paths, "amax"))
        backward = after.view(-1, 2, states).amax(1)
        backward = backward - backward[:, :1]
    return torch.stack(best[::-1], 1)


def _label_scores(llr: Tensor) -> Tensor:
    outputs = torch.arange(llr.shape[-1], device=llr.device)
    bits = (torch.arange(1 << len(outputs), device=llr.device) >> outputs[:, None]) & 1
    return llr @ bits.to(llr.dtype)


def _start(llr: Tensor, states: int) -> Tensor:
    return pad(llr.new_zeros(len(llr), 1), (0, states - 1), value=NEVER)
