"""The channel on the delay-Doppler grid, for the detectors that work delay by delay."""

import torch
from torch import Tensor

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
    """The gains `[b, lag, symbol, delay]`, indexed by the sent sample and not the received one."""
    rows = channel.diagonals.unflatten(-1, (channel.segments, -1))
    moved = torch.stack([row.roll(-lag, -1) for lag, row in enumerate(rows.unbind(1))], 1)
    return moved.flatten(-2).unflatten(-1, (symbols, -1))
