"""Random bits."""

from collections.abc import Sequence

import torch
from torch import Tensor


def random_bits(
    shape: Sequence[int], generator: torch.Generator, device: torch.device | str | None = None
) -> Tensor:
    """Draw independent bits that are 0 or 1 with equal probability.

    Args:
        shape: The shape of the result, with at least one axis.
        generator: The source of randomness.
        device: Where to create the bits. None means the generator's device.

    Returns:
        A uint8 tensor of that shape.

    Examples:
        >>> bits = random_bits((2, 5), torch.Generator().manual_seed(0))
        >>> bits.shape, bits.dtype
        (torch.Size([2, 5]), torch.uint8)
    """
    *batch, count = shape
    device = device or generator.device
    # One random word yields 64 bits: shifted by k, each of its 8 bytes holds one in its low bit.
    words = torch.empty(*batch, -(-count // 64), 1, dtype=torch.int64, device=device)
    words.random_(-(2**63), None, generator=generator)
    shifted = (words >> torch.arange(8, device=device)) & 0x0101010101010101
    return shifted.flatten(-2).view(torch.uint8)[..., :count]
