"""Following the oscillator's phase from symbol to symbol."""

import math
from dataclasses import replace

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.estimation.slot._equations import Sent
from phytorch.estimation.slot.base import SlotEstimate, SlotEstimator
from phytorch.estimation.slot.lmmse import CAUTION
from phytorch.linalg import squared_magnitude
from phytorch.linalg.hermitian import cholesky, cholesky_inverse
from phytorch.modem import SoftSymbols
from phytorch.waveform import Slot


class PhaseTracker(Block):
    """Another estimator, with each symbol's common phase error taken out before and put in after.

    The phase is measured against the last estimate, on all pilots of a symbol, such as NR's
    phase-tracking reference signal (PT-RS), and on soft symbols. It is smoothed as the random walk
    that it is, which also bridges symbols without a pilot. The ICI of the phase noise and the
    remaining phase error count as noise.

    Args:
        slot: with its pilots.
        estimator: any `SlotEstimator`, whose prior need not know of the phase noise.
        linewidth: of the `WienerPhaseNoise`, times the sample period.
        rounds: of estimating the channel and then the phases.
    """

    _walk: Tensor

    def __init__(
        self, slot: Slot, estimator: SlotEstimator, linewidth: float, rounds: int = 3
    ) -> None:
        super().__init__()
        self.slot, self.estimator = slot, estimator
        self.rounds = check.integer("rounds", rounds, 1)
        rate = 2 * math.pi * check.positive("linewidth", linewidth)
        self._ici = -math.expm1(-rate * slot.n / 6)
        # The inverse covariance of the symbols' mean phases. The channel takes their common part.
        middles, identity = torch.tensor(slot.starts).double(), torch.eye(slot.n_symbols).double()
        walk = -rate / 2 * ((middles[:, None] - middles).abs() + identity * slot.n / 3)
        centre = identity - 1 / slot.n_symbols
        self._table("_walk", torch.linalg.inv(centre @ walk @ centre + rate * slot.n))
        self.to(slot.device)

    def forward(
        self, grid: Tensor, noise_var: float | Tensor | None, prior: SoftSymbols | None = None
    ) -> SlotEstimate:
        """See `SlotEstimator`."""
        slot, batch = self.slot, self.slot.checked_grid(grid)
        sent = Sent.of(slot, prior, CAUTION, grid.dtype)
        flat, real = grid.reshape(-1, *grid.shape[-3:]), grid.real.dtype
        power = squared_magnitude(flat).mean((1, 2, 3))
        noise = 0.0 if noise_var is None else check.per_example("noise_var", noise_var, batch)
        turns = flat.new_ones(len(flat), 1, slot.n_symbols, 1)
        for _ in range(self.rounds):
            level = (noise + self._ici * power).view(batch)
            found = self.estimator((flat * turns.conj()).view(grid.shape), level, prior)
            level = level if found.noise_var is None else found.noise_var
            phases, doubt = self._phases(flat, found, sent, level.reshape(-1, 1, 1, 1), turns)
            turns = torch.polar(torch.ones_like(phases), phases).to(flat.dtype)[:, None, :, None]
        coefficients = found.channel.coefficients * turns.view(*batch, 1, 1, -1, 1, 1)
        # A wrong phase turns the signal on all antennas alike, so combining does not lessen it.
        channel = replace(found.channel, coefficients=coefficients)
        arriving = squared_magnitude(channel.response()) * slot.energies().to(real)
        combined = arriving.sum((-4, -3)).unsqueeze(-3) / slot.n_layers
        counted = 0 if found.noise_var is None else slot.n_layers / grid.shape[-3]
        error = combined * (doubt.to(real) + self._ici * (1 - counted)).view(*batch, 1, -1, 1)
        error = error if found.error_var is None else error + found.error_var
        return replace(found, channel=channel, error_var=error)

    def window_start(self, grid: Tensor) -> Tensor | None:
        """That of the other estimator, if it times the FFT window."""
        timing = getattr(self.estimator, "window_start", None)
        return None if timing is None else timing(grid)

    def _phases(
        self, grid: Tensor, found: SlotEstimate, sent: Sent, noise_var: Tensor, turns: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Each symbol's phase `[b, symbols]`, and the variance of its error."""
        coefficients = found.channel.coefficients
        channel = replace(
            found.channel, coefficients=coefficients.reshape(-1, *coefficients.shape[-5:])
        )
        expected, modes = channel.matvec(sent.mean), self.slot.modes
        powers = squared_magnitude(channel.on_subcarriers().coefficients).mean((1, 3, 5))
        spectrum = powers[:, :, None] @ modes.leak_spectra(powers.shape[-1]).to(powers.dtype)
        uncertain = modes.smear(sent.variance, spectrum).sum(1, keepdim=True)
        uncertain = uncertain.where((self.slot.pilots != 0).any(0), sent.caution * uncertain)
        weights = 2 / (uncertain + noise_var).clamp_min(1e-36)
        precision = (weights * squared_magnitude(expected)).sum((1, 3)).double()
        match = (weights * grid * (expected * turns).conj()).sum((1, 3))
        measured = _unwrapped((turns[:, 0, :, 0] * (match + 1e-20)).angle().double())
        covariance = cholesky_inverse(cholesky(self._walk + precision.diag_embed()))
        phases = (covariance @ (precision * measured)[..., None])[..., 0]
        return phases, covariance.diagonal(dim1=-2, dim2=-1)


def _unwrapped(phases: Tensor) -> Tensor:
    steps = (phases.diff() + math.pi) % (2 * math.pi) - math.pi
    return torch.cat([phases[:, :1], steps], -1).cumsum(-1)
