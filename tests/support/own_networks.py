"""Modules as a user would write them, for configs to name."""

import torch
from torch import nn

from phytorch.equalization import Equalized, ExactEqualizer
from phytorch.estimation import ChannelEstimate
from phytorch.estimation.slot import SlotEstimate


class Refiner(nn.Module):
    """A complex layer on the taps. ``window`` and ``bem`` only share their names with parts."""

    def __init__(self, base, window=5, bem: bool = False):
        super().__init__()
        self.base, self.dropout = base, nn.Dropout(0.1)
        self.layer = nn.Conv1d(2, 2, window, padding="same", bias=bem, dtype=torch.cfloat)

    def forward(self, received, noise_var):
        found = self.base(received, noise_var)
        change = self.layer(found.taps.mT).mT
        change = change * self.dropout(torch.ones_like(change.real))
        return ChannelEstimate(found.taps + change, found.csi_error)


class Recurrent(ExactEqualizer):
    def __init__(self, waveform, pilots=None):
        super().__init__(waveform, pilots)
        self.mix = nn.Parameter(torch.eye(2))
        self.first, self.norm = nn.Linear(2, 2), nn.BatchNorm1d(2)
        self.memory = nn.GRU(2, 2, batch_first=True)

    def solve(self, received, channel, noise_var, variance):
        found = super().solve(received, channel, noise_var, variance)
        parts = torch.view_as_real(found.symbols) @ self.mix
        change = self.memory(self.norm(self.first(parts).mT).mT)[0]
        return Equalized(torch.view_as_complex(parts + 0.01 * change), found.error_var)


class Negating(nn.Module):
    """A detector of blocks or of slots, which is no subclass of ours."""

    def __init__(self, base):
        super().__init__()
        self.base = base

    def forward(self, *args, **options):
        found = self.base(*args, **options)
        return Equalized(-found.symbols, found.error_var)


class Scaled(nn.Module):
    """LLRs times a weight that starts with the wrong sign."""

    def __init__(self, constellation):
        super().__init__()
        self.constellation, self.weight = constellation, nn.Parameter(torch.tensor(-1.0))

    def forward(self, detection):
        return self.weight * self.constellation.llr(detection.symbols, detection.variance)


class Doubting(nn.Module):
    """An estimator of a slot that claims a learned error."""

    def __init__(self, base):
        super().__init__()
        self.base, self.log_error = base, nn.Parameter(torch.tensor(1.0))

    def forward(self, grid, noise_var, prior=None):
        return SlotEstimate(self.base(grid, noise_var, prior).channel, self.log_error.exp())
