"""The pseudo-random QPSK values of the reference signals of LTE and NR."""

import torch
from torch import Tensor

from phytorch.modem.sequences import gold_sequence


def gold_qpsk(seed: int, length: int) -> Tensor:
    """`[length]` QPSK symbols, each from two bits of the Gold sequence (Ancora 2010, eq. 2.1)."""
    signs = 1 - 2 * gold_sequence(seed, 2 * length).double()
    return torch.view_as_complex(signs.view(-1, 2)) / 2**0.5
