"""Pilot clusters in time, for a single carrier (Tang 2007, chapter 7)."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.waveform.pilots import PilotLayout, random_qpsk


def cluster_pilots(
    n: int,
    count: int,
    width: int,
    trim: int = 0,
    offset: int | None = None,
    power: float = 1.0,
    seed: int = 0,
) -> PilotLayout:
    """Evenly spaced runs of pseudo-random QPSK pilots.

    Args:
        n: samples per block.
        count: clusters. As many as the BEM has functions identify a channel of any length.
        width: samples in each.
        trim: the receiver's Δ. If `width > 2Δ`, each cluster begins with Δ zeros, so that it
            meets theorem 7.1. Otherwise no cluster can, and there are none.
        offset: of the first cluster; by default each lies in the middle of its share of the block.
        power: mean energy per pilot, zeros included.
        seed: of the values.
    """
    positions, trim = _positions(n, count, width, offset), check.integer("trim", trim)
    sent = torch.arange(positions.shape[1]) >= (trim if positions.shape[1] > 2 * trim else 0)
    values = random_qpsk(positions.shape, check.integer("seed", seed)) * sent
    return PilotLayout(n, positions.flatten(), values.flatten(), check.positive("power", power))


def tdkd_pilots(
    n: int, count: int, n_taps: int, offset: int | None = None, power: float = 1.0
) -> PilotLayout:
    """Time-domain Kronecker deltas: one pilot with `n_taps − 1` zeros on each side.

    Each shows the whole impulse response, free of data. See `cluster_pilots` for the rest.

    >>> tdkd_pilots(10, count=2, n_taps=2).known_symbols.real.square().round().tolist()
    [0.0, 0.0, 3.0, 0.0, 0.0, 0.0, 0.0, 3.0, 0.0, 0.0]
    """
    n_taps = check.integer("n_taps", n_taps, 1)
    positions = _positions(n, count, 2 * n_taps - 1, offset)
    values = (torch.arange(2 * n_taps - 1) == n_taps - 1).repeat(len(positions))
    return PilotLayout(n, positions.flatten(), values, check.positive("power", power))


def _positions(n: int, count: int, width: int, offset: int | None) -> Tensor:
    n, count = check.integer("n", n, 1), check.integer("count", count, 1)
    spare = n // count - check.integer("width", width, 1)
    if spare < 0 or count * width == n:
        problem = f"{count} clusters of {width} samples leave no data among {n}"
        raise ParameterError("count", count, f"{problem}; use fewer or narrower ones, or raise n")
    offset = spare // 2 if offset is None else check.integer("offset", offset, 0, spare)
    return offset + n // count * torch.arange(count)[:, None] + torch.arange(int(width))
