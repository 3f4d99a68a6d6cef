"""The LTE downlink grid and its reference signals (3GPP TS 36.211; Ancora 2010, section 2.2)."""

from collections.abc import Sequence

import torch

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.modem.sequences import gold_sequence as gold_sequence  # a released import path
from phytorch.waveform._gold import gold_qpsk
from phytorch.waveform.grid import ResourceGrid

# Resource blocks of 12 subcarriers for each FFT size: 1.4, 3, 5, 10, 15 and 20 MHz.
RESOURCE_BLOCKS = {128: 6, 256: 15, 512: 25, 1024: 50, 1536: 75, 2048: 100}
_MOST_BLOCKS = 110
# The cyclic prefixes of a slot at n = 2048.
_PREFIXES = {"normal": (160, *[144] * 6), "extended": (512,) * 6}
# The UE-specific signal: the spacing of its subcarriers, and each of its symbols with its offset.
_UE_PATTERNS = {
    "normal": (4, ((3, 0), (6, 2), (9, 0), (12, 2))),
    "extended": (3, ((4, 0), (7, 2), (10, 0))),
}


def lte_grid(
    n: int = 1024,
    prefix: str = "normal",
    ports: int = 1,
    cell_id: int = 0,
    subframe: int = 0,
    symbols: int | None = None,
    boost_db: float = 0.0,
    scored: Sequence[int] | None = None,
) -> ResourceGrid:
    """An LTE downlink grid with cell-specific reference signals, and data on all other elements.

    It follows 3GPP TS 36.211, but has no control or synchronisation channels. The subcarrier on the
    carrier stays empty. A data symbol has unit energy over all ports.

    Args:
        n: The FFT size. 128, 256, 512, 1024, 1536 and 2048 give bandwidths of 1.4, 3, 5, 10, 15 and
            20 MHz.
        prefix: The cyclic prefix: `normal`, with 14 symbols in a subframe, or `extended`, with 12.
        ports: The number of antenna ports: 1, 2 or 4.
        cell_id: The cell's identity, from 0 to 503. It seeds the pilots and shifts their
            subcarriers.
        subframe: Where the grid starts in the radio frame, from 0 to 9.
        symbols: The number of OFDM symbols. None means one subframe.
        boost_db: The pilots' power, in dB above 1.
        scored: The symbols on which errors count. None means all.

    Returns:
        The grid, with the pilots of every port.

    Examples:
        >>> lte_grid(1024, ports=4)
        ResourceGrid(n=1024, subcarriers=600, symbols=14, pilots=[400, 400, 200, 200])
    """
    if isinstance(n, list) or n not in RESOURCE_BLOCKS:
        sizes = ", ".join(map(str, RESOURCE_BLOCKS))
        raise ParameterError("n", n, f"choose from {sizes}, for 1.4 to 20 MHz")
    if check.integer("ports", ports) not in (1, 2, 4):
        raise ParameterError("ports", ports, "choose from 1, 2, 4")
    n, blocks, cell = int(n), RESOURCE_BLOCKS[n], check.integer("cell_id", cell_id, 0, 503)
    slot_prefixes = _PREFIXES[check.choice("prefix", prefix, _PREFIXES)]
    per_slot, first_slot = len(slot_prefixes), 2 * check.integer("subframe", subframe, 0, 9)
    symbols = 2 * per_slot if symbols is None else check.integer("symbols", symbols, 1)
    check.memory("symbols", symbols, 256 * n * symbols, "use fewer")
    pilots = torch.zeros(int(ports), symbols, 12 * blocks, dtype=torch.complex128)
    for symbol in range(symbols):
        slot, place = (first_slot + symbol // per_slot) % 20, symbol % per_slot
        odd = 3 * (slot % 2)
        shifts = {0: {0: 0, 1: 3}, per_slot - 3: {0: 3, 1: 0}, 1: {2: odd, 3: 3 + odd}}.get(
            place, {}
        )
        seed = (
            1024 * (7 * (slot + 1) + place + 1) * (2 * cell + 1) + 2 * cell + (prefix == "normal")
        )
        for port in shifts.keys() & range(len(pilots)):
            values = gold_qpsk(seed, _MOST_BLOCKS + blocks)[_MOST_BLOCKS - blocks :]
            pilots[port, symbol, (shifts[port] + cell) % 6 :: 6] = values
    pilots *= 10 ** (check.number("boost_db", boost_db, -40, 40) / 20)
    tones = torch.cat([torch.arange(-6 * blocks, 0), torch.arange(1, 6 * blocks + 1)])
    prefixes = [slot_prefixes[symbol % per_slot] * n // 2048 for symbol in range(symbols)]
    return ResourceGrid(n, tones, pilots, prefixes, data_energy=1 / min(2, ports), scored=scored)


def lte_ue_grid(
    n: int = 1024,
    first_block: int = 0,
    blocks: int = 6,
    rnti: int = 1,
    prefix: str = "normal",
    ports: int = 1,
    cell_id: int = 0,
    subframe: int = 0,
) -> ResourceGrid:
    """One user's part of an LTE subframe, with the reference signal of its beam (antenna port 5).

    The user equipment (UE) sees one port: the beam that carries both its UE-specific reference
    signal and its data. The elements of the cell-specific reference signals stay empty.

    Args:
        n: The FFT size, as for `lte_grid`.
        first_block: The user's first resource block, counted from the lower band edge.
        blocks: The number of the user's resource blocks, each of 12 subcarriers.
        rnti: The user's radio network temporary identifier, which seeds its pilots.
        prefix: The cyclic prefix, `normal` or `extended`.
        ports: The number of the cell's own antenna ports: 1, 2 or 4.
        cell_id: The cell's identity, from 0 to 503.
        subframe: The subframe's number in the radio frame, from 0 to 9.

    Returns:
        A grid with one port, on the user's subcarriers.

    Examples:
        >>> lte_ue_grid(128, blocks=2)
        ResourceGrid(n=128, subcarriers=24, symbols=14, pilots=[24])
    """
    cell = lte_grid(n, prefix, ports, cell_id, subframe)
    first = check.integer("first_block", first_block, 0, cell.n_tones // 12 - 1)
    blocks = check.integer("blocks", blocks, 1, cell.n_tones // 12 - first)
    own, (spacing, rows) = slice(12 * first, 12 * (first + blocks)), _UE_PATTERNS[prefix]
    seed = (subframe + 1) * (2 * cell_id + 1) * 2**16 + check.integer("rnti", rnti, 0, 2**16 - 1)
    values = gold_qpsk(seed, len(rows) * 12 * blocks // spacing).view(len(rows), -1)
    pilots = values.new_zeros(1, cell.n_symbols, 12 * blocks)
    for (symbol, shift), row in zip(rows, values, strict=True):
        pilots[0, symbol, (shift + int(cell_id) % 3) % spacing :: spacing] = row
    return ResourceGrid(
        n, cell.tones[own], pilots, cell.prefixes, (cell.pilots != 0).any(0)[:, own]
    )
