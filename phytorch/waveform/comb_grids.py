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
    """A resource grid with the same comb of QPSK pilots in every symbol, as in Şenol 2006.

    Args:
        n: The number of subcarriers, which are all in use.
        spacing: The pilots lie on the subcarriers `0, spacing, …`.
        cp: The length of the cyclic prefix, in samples.
        symbols: The number of OFDM symbols or, with the code in time, of pairs of them.
        code: None for one transmit antenna. `frequency` or `time` for two, whose pilots and data
            are Alamouti codewords on neighbouring subcarriers or symbols.
        power: A pilot's energy relative to a data symbol's.
        antenna_energy: The energy of a data symbol on each antenna. The source has 1, while ½ keeps
            the total of two antennas at 1.
        scored: The symbols on which errors count. None means all or, with the code in time, the
            first of each pair.

    Returns:
        The grid, with one antenna port or two.

    Examples:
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
            remedy = "pairs of subcarriers need an even n, and an even spacing of at least 4"
            raise ParameterError("spacing", spacing, remedy)
        slots = (comb[:, None] + torch.arange(2)).flatten()
        pilots = words.new_zeros(2, symbols, n).index_copy(-1, slots, words.flatten(-2))
    prefixes = [cp] * pilots.shape[1]
    return ResourceGrid(
        n, torch.arange(n), pilots, prefixes, None, code, True, antenna_energy, scored
    )


def repeated_grid(grid: ResourceGrid, count: int, period: int, settle: int = 0) -> ResourceGrid:
    """A grid that repeats one OFDM symbol at a fixed interval, for estimators that track a channel.

    Args:
        grid: The grid whose first symbol, with its pilots, is repeated.
        count: The number of repetitions.
        period: The number of samples from one to the next; at least the FFT size.
        settle: How many symbols at the start are not scored, so that an estimator can converge.

    Returns:
        A grid of `count` symbols.

    Examples:
        >>> repeated_grid(comb_grid(8, spacing=4), count=3, period=100, settle=1).scored
        tensor([1, 2])
    """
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
