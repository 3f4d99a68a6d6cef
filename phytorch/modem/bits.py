"""Random bits."""

from collections.abc import Sequence

import torch
from torch import Tensor


def random_bits(
    shape: Sequence[int], generator: torch.Generator, device: torch.device | str | None = None
) -> Tensor:
    """Independent fair bits as uint8, on `device` or else on the generator's.

    >>> random_bits((2, 5), torch.Generator().manual_seed(0)).shape
    torch.Size([2, 5])
    """
    *batch, count = shape
    device = device or generator.device
    # One random word yields 64 bits: shifted by k, each of its 8 bytes holds one in its low bit.
    words = torch.empty(*batch, -(-count // 64), 1, dtype=torch.int64, device=device)
    words.random_(-(2**63), None, generator=generator)
    spread = (words >> torch.arange(8, device=device)) & 0x0101010101010101
    return spread.flatten(-2).view(torch.uint8)[..., :count]
