"""The choice between the CPU's kernels and plain torch, and the arithmetic that both follow.

The decoder is layered belief propagation on 16-bit integers, so both give the same result to the
bit. Inside it a *negative* number means bit 1, so that a parity is the XOR of sign bits.

A check combines only its four least reliable inputs, which all but decide its output (the λ-min
rule of Guilloud, Boutillon and Danger, 2003). Two magnitudes combine to
`min(a, b) − g(|a − b|) + g(a + b)`, where a parabola stands for `g(x) = log(1 + exp(−x))`.
"""

from importlib import import_module
from typing import Any, NamedTuple

from torch import Tensor

STEPS = 128 / 3  # integer steps in an LLR of 1
REACH, CURVATURE_BITS = 128, 9  # in steps, g(x) = max(REACH − x, 0)² / 2^CURVATURE_BITS
# A bit has at most 30 checks, so no sum leaves 16 bits. A check can overrule any channel value.
MOST_CHANNEL, MOST_MESSAGE, FILLER = 850, 1000, 2700
HUGE = 1e30  # LLRs are clipped to it, so that they can be added
SURE = 40.0  # what the posterior gains in a code block that is known to be right

# A code block's score is the sum of its checks' reliabilities, each up to MOST_SCORE, and negative
# where the check fails. It is given up once PATIENCE iterations in a row have each moved the score
# by at most (|score| + SLACK · checks) / 2^STILL_BITS. A falling score counts as movement: short
# blocks often recover from one.
MOST_SCORE, PATIENCE, SLACK, STILL_BITS = 256, 3, 4, 6


class Decisions(NamedTuple):
    """What the decoder finds for a batch of transport blocks, each with several code blocks.

    Attributes:
        bits: The uint8 messages, `[batch, blocks, size]`.
        converged: Whether the decisions are a codeword, `[batch, blocks]`.
        sound: Whether no LLR was NaN and no message bit is a mere guess, `[batch, blocks]`.
        totals: Each bit's channel value plus its checks' messages, int16 `[batch, blocks, width]`.
    """

    bits: Tensor
    converged: Tensor
    sound: Tensor
    totals: Tensor


def back_end(x: Tensor) -> Any:
    """The module for the device of `x`. Only the CPU's needs Numba."""
    return import_module(f"phytorch.modem.nr.{'_cpu' if x.device.type == 'cpu' else '_torch'}")
