"""Error variances from the inverse of a band matrix, a few symbols at a time."""

from collections.abc import Callable

from torch import Tensor

from phytorch._batches import budget
from phytorch.linalg import solve_banded
from phytorch.linalg._factored import FactoredCyclicBand
from phytorch.linalg.dense import take, unit_vectors
from phytorch.waveform import Ofdm, Waveform

# The number of symbols whose error variances are found in one solve.
VARIANCE_CHUNK = 32
# Up to this many symbols, every equalizer finds each one's variance exactly, whatever that costs.
SHORT_BLOCK = 320  # 256 and a guard


def per_position(
    function: Callable[[Tensor], Tensor],
    positions: Tensor,
    like: Tensor,
    size: int = VARIANCE_CHUNK,
) -> Tensor:
    """A real value `[b, positions]` from a `function` that takes a few positions at a time."""
    # Results that are gathered in a list would pin the freed memory between them.
    result = like.real.new_empty(len(like), len(positions))
    for group in groups(len(positions), like, size):
        result[:, group] = function(positions[group])
    return result


def groups(count: int, like: Tensor, size: int = VARIANCE_CHUNK) -> list[slice]:
    """Split `count` positions into slices, for work that holds a tensor `like` this for each."""
    if like.device.type != "cpu":  # launches cost more there than a pass over memory
        size = max(size, budget(like.device) // max(1, 16 * len(like) * like.shape[-1]))
    return [slice(start, start + size) for start in range(0, count, size)]


def inverse_columns(waveform: Waveform, bands: Tensor, positions: Tensor) -> Tensor:
    """Columns of `Aᴴ M⁻¹ A`, stored as rows, for the waveform `A` and the Hermitian band `M`."""
    signals = waveform.to_time(unit_vectors(positions, waveform.n, bands.dtype))
    return waveform.from_time(solve_banded(bands, signals, segments=waveform.segments))


def inverse_entries(waveform: Waveform, bands: Tensor, positions: Tensor) -> Tensor:
    """The diagonal `[b, positions]` of `Aᴴ M⁻¹ A`, for the waveform `A` and the band `M`."""
    return symbol_diagonal(waveform, FactoredCyclicBand(bands, waveform.segments), positions)


def symbol_diagonal(waveform: Waveform, band: FactoredCyclicBand, positions: Tensor) -> Tensor:
    """`inverse_entries` for a band that is factored already."""
    if band.kept and isinstance(waveform, Ofdm):
        return take(band.subcarrier_diagonal(), positions)

    def entries(group: Tensor) -> Tensor:
        return band.forms(waveform.to_time(unit_vectors(group, waveform.n, band.bands.dtype)))

    # The CPU's kernel keeps no solution, so a larger group costs little memory.
    return per_position(entries, positions, band.bands, VARIANCE_CHUNK * (8 if band.kept else 1))
