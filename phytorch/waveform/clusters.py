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
    r"""Evenly spaced clusters of pseudo-random QPSK pilots in time, for a single carrier.

    Args:
        n: The number of samples in a block.
        count: The number of clusters. As many as the basis expansion model has functions identify a
            channel of any length.
        width: The number of samples in each cluster.
        trim: The number $\Delta$ of samples that the estimator leaves out at the edges of a cluster
            (Tang 2007, chapter 7). If `width` exceeds $2 \Delta$, each cluster begins with $\Delta$
            zeros, so that it meets the condition of theorem 7.1 for identifying the channel.
            Otherwise no cluster can meet it, and there are no zeros.
        offset: The first sample of the first cluster. None puts each cluster in the middle of its
            share of the block.
        power: The mean energy per pilot position, zeros included.
        seed: The seed of the pilots' values.

    Returns:
        The layout of one block.

    Examples:
        >>> cluster_pilots(16, count=2, width=4).positions.tolist()
        [2, 3, 4, 5, 10, 11, 12, 13]
    """
    positions, trim = _positions(n, count, width, offset), check.integer("trim", trim)
    sent = torch.arange(positions.shape[1]) >= (trim if positions.shape[1] > 2 * trim else 0)
    values = random_qpsk(positions.shape, check.integer("seed", seed)) * sent
    return PilotLayout(n, positions.flatten(), values.flatten(), check.positive("power", power))


def tdkd_pilots(
    n: int, count: int, n_taps: int, offset: int | None = None, power: float = 1.0
) -> PilotLayout:
    """Time-domain Kronecker delta (TDKD) pilots: impulses with `n_taps − 1` zeros on each side.

    Each impulse shows the whole impulse response of the channel, free of data.

    Args:
        n: The number of samples in a block.
        count: The number of impulses.
        n_taps: The length of the channel.
        offset: The first sample of the first cluster. None puts each cluster in the middle of its
            share of the block.
        power: The mean energy per pilot position, zeros included.

    Returns:
        The layout of one block.

    Examples:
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
