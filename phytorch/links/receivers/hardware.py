"""Receivers of a slot that went through an amplifier and an oscillator: by model, and learned."""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool1d
from torch.nn.utils import skip_init

from phytorch import _checks as check
from phytorch import theory
from phytorch.block import Block
from phytorch.channel import Impairments
from phytorch.errors import ParameterError
from phytorch.estimation.slot import SlotEstimate, SlotEstimator
from phytorch.linalg import squared_magnitude
from phytorch.links.receivers.demapping import Detection
from phytorch.modem import Constellation, SoftSymbols
from phytorch.waveform import Slot

_HARMONICS = 12  # of the phase within a symbol, on each side


class DistortionAsNoise(Block):
    """Another estimator, which is told of the amplifier's distortion as further noise.

    Args:
        estimator: any `SlotEstimator` that takes a noise variance.
        impairments: the link's. Bussgang's theorem gives the power of their amplifier's distortion.
        share: the multiple of that power to count.
    """

    def __init__(
        self, estimator: SlotEstimator, impairments: Impairments | None, share: float = 1.0
    ) -> None:
        super().__init__()
        amplifier = None if impairments is None else impairments.amplifier
        power = 0.0 if amplifier is None else float(theory.bussgang(amplifier)[1])
        self.estimator, self.level = estimator, check.number("share", share, 0) * power
        if hasattr(estimator, "window_start"):
            self.window_start = estimator.window_start

    def forward(
        self, grid: Tensor, noise_var: float | Tensor, prior: SoftSymbols | None = None
    ) -> SlotEstimate:
        """See `SlotEstimator`."""
        return self.estimator(grid, noise_var + self.level, prior)


class CalibratedDemapper(Block):
    """Gaussian LLRs with three numbers to train: the symbols' gain, a scale and a floor of noise.

    The floor stands for what more antennas and a stronger channel do not lessen, such as the
    transmitter's distortion.

    Args:
        constellation: the data's.
        floor: the variance to add at the start.
    """

    def __init__(self, constellation: Constellation, floor: float = 0.01) -> None:
        super().__init__()
        self.constellation = constellation
        start = {"gain": 1.0, "scale": 1.0, "floor": check.positive("floor", floor)}
        self.logs = nn.ParameterDict({k: torch.tensor(x).log() for k, x in start.items()})

    def forward(self, detection: Detection) -> Tensor:
        """See `Demapper`."""
        gain, scale, floor = (self.logs[name].exp() for name in ("gain", "scale", "floor"))
        return self.constellation.llr(gain * detection.symbols, scale * detection.variance + floor)


class LearnedDemapper(Block):
    """A small network that learns what the hardware did to a slot, takes it out, and demaps.

    Each round rebuilds the sent samples from soft symbols. From these, and from what they leave
    unexplained, one network finds a complex gain on each sample: an amplifier changes its size, and
    an oscillator its phase. Another finds the variance that remains on each element. Neither is
    told of the hardware or of the speed.

    Args:
        slot: without precoding.
        constellation: the data's.
        rounds: each has networks of its own.
        hidden: the width of their layers.
        seed: of the initial weights.
    """

    def __init__(
        self,
        slot: Slot,
        constellation: Constellation,
        rounds: int = 3,
        hidden: int = 16,
        seed: int = 0,
    ) -> None:
        super().__init__()
        if slot.precoding != "none":
            raise ParameterError("slot.precoding", slot.precoding, "this network needs none")
        self.slot, self.constellation = slot, constellation
        count, hidden = check.integer("rounds", rounds, 1), check.integer("hidden", hidden, 1)
        generator = torch.Generator().manual_seed(check.integer("seed", seed))
        self.rounds = nn.ModuleList(_Round(hidden, generator) for _ in range(count))

    def forward(self, detection: Detection) -> Tensor:
        """See `Demapper`."""
        slot, batch = self.slot, detection.symbols.shape[:-1]
        weights = next(self.rounds.parameters()).dtype
        # Layers are independent here, so any order of them that is undone in the end will do.
        symbols = detection.symbols.to(weights.to_complex()).reshape(-1, slot.n_data, slot.n_layers)
        claimed = detection.variance.to(weights).reshape(symbols.shape).mT
        symbols = symbols.mT
        cleaned, variance = symbols, claimed + 0.01
        for step in self.rounds:
            assert isinstance(step, _Round)
            mean, spread = self.constellation.posterior(cleaned, variance)
            cleaned = symbols - self._distortion(step, mean, spread, symbols - mean, claimed)
            variance = self._variance(step, spread, cleaned - mean, claimed)
        cleaned, variance = (x.mT.reshape(*batch, -1) for x in (cleaned, variance))
        return self.constellation.llr(cleaned, variance).to(detection.variance.dtype)

    def _distortion(
        self, step: "_Round", mean: Tensor, spread: Tensor, error: Tensor, claimed: Tensor
    ) -> Tensor:
        """What the hardware added to the data `[b, layers, n_data]`, if `mean` was sent."""
        slot, rows = self.slot, self.slot.data_symbols
        scale = (slot.n / slot.n_subcarriers) ** 0.5

        def to_time(grid: Tensor) -> Tensor:
            return torch.fft.ifft(slot.to_bins(grid[..., rows, :]), norm="ortho") * scale

        sent = to_time(slot.to_grid(mean))
        turn = to_time(slot.place(error / (1 + 30 * claimed))) * sent.conj()
        doubt = slot.place(spread)[..., rows, :].mean(-1, keepdim=True).expand(sent.shape)
        change = step.gain(squared_magnitude(sent), turn, doubt) * sent
        bins = torch.fft.fft(change, norm="ortho")[..., slot.subcarriers % slot.n]
        return slot.extract(bins) / scale

    def _variance(self, step: "_Round", spread: Tensor, error: Tensor, claimed: Tensor) -> Tensor:
        slot = self.slot
        known = torch.stack([claimed, spread, squared_magnitude(error)], -2)
        rows = slot.place(known)[..., slot.data_symbols, :]
        near = avg_pool1d(rows.flatten(0, -3), 13, 1, 6, count_include_pad=False).view(rows.shape)
        whole = (rows.mean(axes, keepdim=True).expand(rows.shape) for axes in (-1, (-2, -1)))
        powers = torch.cat([known[..., :1, :], *map(slot.extract, (near, *whole))], -2)
        scale, floor = step.variance(_compressed(powers.mT)).exp().unbind(-1)
        return scale * claimed + 0.01 * floor


class _Round(nn.Module):
    def __init__(self, hidden: int, generator: torch.Generator) -> None:
        super().__init__()
        self.amplifier = _perceptron(4, hidden, generator)
        self.variance = _perceptron(10, hidden, generator)
        self.smoothing = nn.ParameterList([torch.zeros(2, _HARMONICS + 1)])

    def gain(self, power: Tensor, turn: Tensor, doubt: Tensor) -> Tensor:
        """Each sample's complex gain less 1. `turn` is its error times its conjugate."""
        features = [power / 2, power.add(1e-6).sqrt(), 3 * turn.real, _compressed(doubt)]
        compression, trust = self.amplifier(torch.stack(features, -1)).unbind(-1)
        # What is left beside the compression changes slowly, so a few harmonics describe it.
        rest = torch.stack([turn.real - 0.1 * compression * power, turn.imag], -2)
        harmonics = torch.fft.rfft(rest)[..., : _HARMONICS + 1]
        shares = self.smoothing[0][:, : harmonics.shape[-1]]
        slow = torch.fft.irfft(harmonics * shares, power.shape[-1]) * (1 + trust[..., None, :])
        return torch.complex(0.1 * compression + slow[..., 0, :], slow[..., 1, :])


def _perceptron(inputs: int, hidden: int, generator: torch.Generator) -> nn.Module:
    """It has two outputs, which start at 0."""
    first, last = skip_init(nn.Linear, inputs, hidden), skip_init(nn.Linear, hidden, 2)
    for weights in first.parameters():
        nn.init.uniform_(weights, -(inputs**-0.5), inputs**-0.5, generator)
    for weights in last.parameters():
        nn.init.zeros_(weights)
    return nn.Sequential(first, nn.SiLU(), last)


def _compressed(power: Tensor) -> Tensor:
    """Powers from 0.001 to 0.1 as numbers of about −1 to 1."""
    return ((power + 1e-4) / 0.01).log() / math.log(10)
