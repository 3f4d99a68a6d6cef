"""Searches of a terminated trellis in plain torch, for any device.

``llr`` is ``[frames, steps, outputs]``. Branch ``r`` leaves state ``r mod states``, enters state
``r // 2``, takes the top bit of ``r`` as input, and sends the bits of ``labels[r]``. A path's score
is the sum of the LLRs where it sends a 1.
"""

import torch
from torch import Tensor

NEVER = -1e30


def viterbi(llr: Tensor, labels: Tensor) -> Tensor:
    """The uint8 inputs ``[frames, steps]`` along the best path."""
    states, choices = len(labels) // 2, []
    score = _start(llr, states)
    for gains in _label_scores(llr).unbind(1):
        score, choice = (score.repeat(1, 2) + gains[:, labels]).view(-1, states, 2).max(-1)
        score = score - score[:, :1]
        choices.append(choice.to(torch.uint8))
    state, branches = labels.new_zeros(len(llr), 1), []
    for choice in reversed(choices):
        branches.append(2 * state + choice.gather(1, state))
        state = branches[-1] % states
    return (torch.cat(branches[::-1], 1) >= states).to(torch.uint8)


def best_by_label(llr: Tensor, labels: Tensor) -> Tensor:
    """``[frames, steps, labels]``: the best score of a path through each, but for a constant."""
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
    return torch.nn.functional.pad(llr.new_zeros(len(llr), 1), (0, states - 1), value=NEVER)
