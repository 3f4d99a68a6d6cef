"""LTE's synchronisation signals (3GPP TS 36.211, section 6.11), and a cell's frame with them."""

from functools import cache

import numpy as np
import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.modem import Constellation, random_bits
from phytorch.modem.sequences import _recurrence
from phytorch.waveform import lte_grid

__all__ = ["lte_downlink"]

SPACING_HZ = 15e3
SYNC_SUBCARRIERS = torch.cat([torch.arange(-31, 0), torch.arange(1, 32)])
_ROOTS = (25, 29, 34)


def primary_signal(sector: int) -> Tensor:
    """The 62 values of the primary signal, for `sector = cell_id % 3`."""
    index = (SYNC_SUBCARRIERS + 31).double()
    return torch.exp(-1j * torch.pi * _ROOTS[sector] / 63 * index * (index + 1))


@cache
def secondary_signals(sector: int) -> Tensor:
    """`[168, 2, 62]`: the secondary signal of each `cell_id // 3`, in subframes 0 and 5."""
    group = torch.arange(168)
    rough = group // 30
    block = (group + rough * (rough + 1) // 2) // 30
    number = group + block * (block + 1) // 2
    first = torch.stack([number, number + number // 31 + 1], -1) % 31
    even = _shifted((0, 2), first) * _shifted((0, 3), torch.tensor(sector))
    odd = _shifted((0, 2), first.flip(-1)) * _shifted((0, 3), torch.tensor(sector + 3))
    return torch.stack([even, odd * _shifted((0, 1, 2, 4), first % 8)], -1).flatten(-2)


def lte_downlink(
    frames: int,
    generator: torch.Generator,
    n: int = 128,
    cell_id: int = 0,
    ports: int = 1,
    prefix: str = "normal",
) -> Tensor:
    """Make the signal of an LTE cell, to try `find_cell` and `sound_cell` on.

    It holds the cell-specific pilots of all ports, both synchronisation signals on the first port,
    and random QPSK data. It carries no broadcast or control channel, so no phone would use it.

    Args:
        frames: The number of radio frames, of 10 ms each.
        generator: The source of the random data.
        n: The FFT size, which sets the bandwidth: 128, 256, 512, 1024, 1536 or 2048. The sample
            rate is `n` times 15 kHz.
        cell_id: The physical cell identity, from 0 to 503.
        ports: The number of transmit antenna ports: 1, 2 or 4.
        prefix: The cyclic prefix, `normal` or `extended`.

    Returns:
        The complex samples, `[ports, 150 * n * frames]`.

    Examples:
        >>> lte_downlink(1, torch.Generator().manual_seed(0), ports=2).shape
        torch.Size([2, 19200])
    """
    per_slot = lte_grid(n, prefix).n_symbols // 2
    grid = lte_grid(n, prefix, ports, cell_id, symbols=20 * per_slot)
    bits = random_bits((check.integer("frames", frames, 1), 2 * grid.n_data), generator)
    values = grid(Constellation("qpsk")(bits)).view(len(bits), -1, grid.n_symbols, grid.n_tones)
    middle, (group, sector) = grid.n_tones // 2, divmod(int(cell_id), 3)
    for half, last in enumerate((per_slot - 1, 11 * per_slot - 1)):
        values[..., last - 1 : last + 1, middle - 36 : middle + 36] = 0
        values[:, 0, last - 1, middle - 31 : middle + 31] = secondary_signals(sector)[group, half]
        values[:, 0, last, middle - 31 : middle + 31] = primary_signal(sector)
    return grid.to_samples(values).transpose(0, 1).flatten(1)


def _shifted(taps: tuple[int, ...], shifts: Tensor) -> Tensor:
    """The signs `[..., 31]` of a maximum-length sequence, from each of the `shifts` on."""
    bits = _recurrence(np.array([0, 0, 0, 0, 1]), taps, 31)
    return (1 - 2 * torch.tensor(bits).double())[(shifts[..., None] + torch.arange(31)) % 31]
