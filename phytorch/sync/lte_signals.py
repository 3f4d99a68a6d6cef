"""LTE's synchronisation signals (3GPP TS 36.211, section 6.11), and a cell's frame with them."""

from functools import cache

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.modem import Constellation, random_bits
from phytorch.waveform import lte_grid

SPACING_HZ = 15e3
SYNC_TONES = torch.cat([torch.arange(-31, 0), torch.arange(1, 32)])
_ROOTS = (25, 29, 34)


def primary_signal(sector: int) -> Tensor:
    """The 62 values of the primary signal, for `sector = cell_id % 3`."""
    index = (SYNC_TONES + 31).double()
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
    """Radio frames of 10 ms that `find_cell` can find, as `[ports, 150 · n · frames]`.

    They hold the pilots, both synchronisation signals on the first port, and random QPSK.

    Args:
        frames: how many.
        generator: for the data.
        n: the FFT size. The sample rate is `n` times 15 kHz.
        cell_id: from 0 to 503.
        ports: 1, 2 or 4.
        prefix: `normal` or `extended`.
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
    """`[..., 31]`: the signs of a sequence of maximal length, from each of `shifts` on."""
    bits = [0, 0, 0, 0, 1]
    while len(bits) < 31:
        bits.append(sum(bits[tap - 5] for tap in taps) % 2)
    return (1 - 2 * torch.tensor(bits).double())[(shifts[..., None] + torch.arange(31)) % 31]
