"""Cyclic redundancy checks (CRC) of 3GPP TS 38.212, clause 5.1."""

import numpy as np
import torch
from torch import Tensor

from phytorch.block import Block
from phytorch.modem.nr._back_end import back_end
from phytorch.modem.sequences import _recurrence

# The powers of x in each generator.
_GENERATORS = {
    "16": (16, 12, 5, 0),
    "24A": (24, 23, 18, 17, 14, 11, 10, 7, 6, 5, 4, 3, 1, 0),
    "24B": (24, 23, 6, 5, 1, 0),
}


class Crc(Block):
    """The check `16`, `24A` or `24B` for messages of `size` bits.

    A remainder is linear in the bits: it is the XOR of the remainders of the bits that are set.
    """

    _remainders: Tensor
    _places: Tensor

    def __init__(self, name: str, size: int) -> None:
        super().__init__()
        self.length, *taps = _GENERATORS[name]
        powers = _recurrence(1 << np.arange(self.length, dtype=np.int32), taps, size + self.length)
        self._table("_remainders", torch.tensor(powers[::-1].copy()))
        self._table("_places", torch.arange(self.length - 1, -1, -1, dtype=torch.int32))

    def forward(self, message: Tensor) -> Tensor:
        """The uint8 `message [..., size]` with its check appended."""
        check = self._remainder(message)[..., None] >> self._places.to(message.device) & 1
        return torch.cat([message, check.to(torch.uint8)], -1)

    def passes(self, word: Tensor) -> Tensor:
        """Whether each uint8 `word [..., size + length]` ends in its check."""
        return self._remainder(word) == 0

    def _remainder(self, bits: Tensor) -> Tensor:
        n = bits.shape[-1]
        table = self._remainders[:n].to(bits.device)
        return back_end(bits).xor_of_chosen(bits.reshape(-1, n), table).view(bits.shape[:-1])
