"""Sequences from linear feedback shift registers."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from phytorch import _checks as check

_GOLD_OFFSET = 1600


def gold_sequence(seed: int, length: int) -> Tensor:
    r"""The pseudo-random Gold sequence with which LTE and NR scramble data and make pilots.

    It is the sum modulo 2 of two shift registers of length 31 (3GPP TS 38.211, clause 5.2.1).

    Args:
        seed: The standard's $c_\mathrm{init}$, from 0 to 2³¹ − 1.
        length: The number of bits.

    Returns:
        The uint8 bits $c(0), c(1), \ldots$, as `[length]` on the CPU.

    Examples:
        >>> "".join(map(str, gold_sequence(8193, 16).tolist()))
        '0100011010111011'
    """
    seed = check.integer("seed", seed, 0, 2**31 - 1)
    total = _GOLD_OFFSET + check.integer("length", length)
    first, second = (
        _recurrence(np.array([state >> i & 1 for i in range(31)], np.uint8), taps, total)
        for state, taps in ((1, (0, 3)), (seed, (0, 1, 2, 3)))
    )
    return torch.tensor((first ^ second)[_GOLD_OFFSET:])


def _recurrence(start: np.ndarray, taps: Sequence[int], length: int) -> np.ndarray:
    """Continue `start` by the rule that `s[n + len(start)]` is the XOR of all `s[n + tap]`.

    Over GF(2), `p(x)² = p(x²)`. So the rule also holds with all its distances doubled, and the
    stretch that one step can add grows with the sequence.
    """
    order = known = len(start)
    values = np.concatenate([start, np.zeros(max(0, length - order), start.dtype)])
    while known < length:
        stride = 1 << (known // order).bit_length() - 1
        new = values[known : known + (order - max(taps)) * stride]
        for tap in taps:
            new ^= values[known - (order - tap) * stride :][: len(new)]
        known += len(new)
    return values[:length]
