"""Resource grids whose symbols all have the same comb of pilots."""

from collections.abc import Sequence

import torch

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.waveform.alamouti import alamouti_encode
from phytorch.waveform.grid import PAIRINGS, ResourceGrid
from phytorch.waveform.pilots import random_qpsk


def comb_grid(
    n: int,
    spacing: int,
    cp: int = 0,
    symbols: int = 1,
    code: str | None = None,
    power: float = 1.0,
    antenna_energy: float = 1.0,
    scored: Sequence[int] | None = None,
) -> ResourceGrid:
    """QPSK pilots on the tones `0, spacing, …` of each symbol, as in Şenol 2006.

    Args:
        n: tones, all in use.
        spacing: Δ.
        cp: samples of prefix.
        symbols: in the grid; with the code in time, pairs of them.
        code: None for one antenna. `frequency` or `time` for two, whose pilots and data are
            Alamouti codewords on neighbouring tones or symbols.
        power: a pilot's energy relative to the data's.
        antenna_energy: what each antenna sends. The source has 1; ½ keeps the total of two at 1.
        scored: see `ResourceGrid`. With the code in time, the first of each pair by default.

    >>> comb_grid(8, spacing=4, code="frequency").data_elements
    tensor([2, 3, 6, 7])
    """
    n, symbols = check.integer("n", n, 2), check.integer("symbols", symbols, 1)
    check.memory("n", n, 256 * n * symbols, "lower it, or use fewer symbols")
    comb = torch.arange(0, n, check.integer("spacing", spacing, 2))
    scale = (
        check.positive("power", power) * check.positive("antenna_energy", antenna_energy)
    ) ** 0.5
    if code is None:
        pilots = torch.zeros(1, symbols, n, dtype=torch.complex128)
        pilots[..., comb] = scale * random_qpsk((symbols, len(comb)), seed=0)
        return ResourceGrid(
            n, torch.arange(n), pilots, [cp] * symbols, data_energy=antenna_energy, scored=scored
        )
    words = alamouti_encode(scale * random_qpsk((symbols, len(comb), 2), seed=0)).movedim(-1, 0)
    if check.choice("code", code, PAIRINGS) == "time":
        pilots = words.new_zeros(2, symbols, 2, n).index_copy(-1, comb, words.mT).flatten(1, 2)
        scored = range(0, 2 * symbols, 2) if scored is None else scored
    else:
        if spacing % 2 or spacing < 4 or n % 2:
            remedy = "pairs of tones need an even n, and an even spacing of at least 4"
            raise ParameterError("spacing", spacing, remedy)
        slots = (comb[:, None] + torch.arange(2)).flatten()
        pilots = words.new_zeros(2, symbols, n).index_copy(-1, slots, words.flatten(-2))
    prefixes = [cp] * pilots.shape[1]
    return ResourceGrid(
        n, torch.arange(n), pilots, prefixes, None, code, True, antenna_energy, scored
    )


def repeated_grid(grid: ResourceGrid, count: int, period: int, settle: int = 0) -> ResourceGrid:
    """The first symbol of `grid`, every `period` samples; all but `settle` are scored."""
    count, period = check.integer("count", count, 1), check.integer("period", period, grid.n)
    check.memory("count", count, 64 * count * period, "lower it")
    pilots, scored = (
        grid.pilots[:, :1].repeat(1, count, 1),
        check.integer("settle", settle, 0, count - 1),
    )
    prefixes = [period - grid.n] * count
    return ResourceGrid(
        grid.n,
        grid.tones,
        pilots,
        prefixes,
        data_energy=grid.data_energy,
        scored=range(scored, count),
    )
