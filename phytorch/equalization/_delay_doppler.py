"""The channel of OTFS, as the detectors that work delay by delay see it."""

import torch
from torch import Tensor

from phytorch.equalization.base import Equalized
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix
from phytorch.waveform import Otfs, Waveform


def otfs_grid(waveform: Waveform) -> Otfs:
    """The waveform's `core`, which must be a grid of delays and Doppler shifts."""
    if not isinstance(core := waveform.core, Otfs):
        remedy = "this detector takes OTFS with a cyclic prefix, or with zeros behind each symbol"
        raise ParameterError("waveform", type(waveform).__name__, remedy)
    return core


def by_source(channel: BandMatrix, symbols: int) -> Tensor:
    """The gains `[b, lag, symbol, delay]` that each *sent* sample meets."""
    rows = channel.diagonals.unflatten(-1, (channel.segments, -1))
    moved = torch.stack([row.roll(-lag, -1) for lag, row in enumerate(rows.unbind(1))], 1)
    return moved.flatten(-2).unflatten(-1, (symbols, -1))


def from_unbiased(symbols: Tensor, variance: Tensor) -> Equalized:
    """Unbiased symbols and their variances, in the form of an LMMSE estimate."""
    shrink = 1 / (1 + variance)
    return Equalized(symbols * shrink, variance * shrink)
