"""Few paths, anywhere between the grid's delays and Doppler shifts."""

import math
from functools import partial

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._batches import in_batches
from phytorch.bem import make_bem
from phytorch.block import Block, precomputed
from phytorch.channel import ChannelStatistics
from phytorch.estimation._inputs import at_each_level, sent_power, warn_of_scale
from phytorch.estimation.base import ChannelEstimate
from phytorch.estimation.observation import PilotObservation
from phytorch.linalg import low_rank_factor, squared_magnitude
from phytorch.linalg.hermitian import floored_cholesky
from phytorch.waveform import PilotLayout, Waveform

_DELAY_STEPS = 4  # candidates per sample, where paths lie between the taps
_TOLERANCE = 1e-7  # the share of the candidates' power that the model leaves out


class SparseEstimator(Block):
    """Sparse Bayesian learning (Tipping 2001) of paths with fractional delays and Doppler shifts.

    Candidate paths lie far closer than a block can resolve, so that two neighbours stand for any
    path between them. Each has a Gaussian gain, whose variance is learned from the block; most
    shrink to nothing. Only the channel's largest shift and its span of delays are used. The data's
    interference counts as noise, at its mean for paths that are spread evenly over those.

    Args:
        waveform: any, with a guard that covers the channel.
        pilots: the layout of a block.
        channel: for that shift and that span. Without a sinc's precursors, paths lie on its taps.
        oversampling: candidates per Doppler bin, which is one cycle per block.
        iterations: of the variances. With 0 this is the LMMSE estimator for a flat prior.
        margin: symbols observed on each side of the pilots; see `PilotObservation`.
        channel_power: the channel's mean power, in the units of the signal and of `noise_var`.
            On the CPU, a signal that is far from it warns.
    """

    _time: Tensor
    _shifts: Tensor
    _pulses: Tensor

    def __init__(
        self,
        waveform: Waveform,
        pilots: PilotLayout,
        channel: ChannelStatistics,
        oversampling: int = 8,
        iterations: int = 10,
        margin: int = 16,
        channel_power: float = 1.0,
    ) -> None:
        super().__init__()
        self.iterations = check.integer("iterations", iterations)
        self.channel_power = check.positive("channel_power", channel_power)
        self._sent_power = sent_power(pilots)
        bem = make_bem("poly", waveform.duration, channel, 0, times=waveform.kept_times)
        self.observation = PilotObservation(waveform, pilots, bem, channel.n_taps, margin)
        steps = channel.doppler * waveform.duration * check.integer("oversampling", oversampling, 1)
        shifts = channel.doppler * torch.linspace(-1, 1, 2 * math.ceil(steps) + 1).double()
        tones = torch.exp(2j * torch.pi * bem.times.cpu().double()[:, None] * shifts)
        time = low_rank_factor(tones / len(shifts) ** 0.5, _TOLERANCE)
        self._table("_time", time)
        self._table("_shifts", torch.linalg.pinv(time) @ tones)
        taps, lead = torch.arange(channel.n_taps).double(), channel.lead
        last = max(lead, channel.n_taps - 1 - lead)
        delays = torch.linspace(lead, last, _DELAY_STEPS * (last - lead) + 1) if lead else taps
        self._table("_pulses", torch.sinc(taps[:, None] - delays) + 0j)
        self.to(pilots.device)

    def forward(self, received: Tensor, noise_var: float | Tensor) -> ChannelEstimate:
        """From `received [..., span]`.

        `noise_var` is a number, or one for each example, which is far slower.
        """
        observed, workspace = self.observation(received), 8 * self.observation.size**2
        flat, error = at_each_level(self._at_one_level, noise_var, [observed], 1, workspace)
        warn_of_scale(received, noise_var, self.channel_power, self._sent_power)
        gains = flat.to(observed.dtype).unflatten(-1, (-1, self.observation.n_taps))
        taps = gains.mT @ self._time.mT.to(gains.dtype)
        return ChannelEstimate(taps.mT, error.to(taps.real.dtype))

    def extra_repr(self) -> str:
        return f"candidates={self._shifts.shape[1]}×{self._pulses.shape[1]}"

    def _at_one_level(self, noise_var: float | Tensor, observed: Tensor) -> tuple[Tensor, Tensor]:
        whiten, atoms = self._whitened(noise_var / self.channel_power)
        amplitude = self.channel_power**0.5
        seen = (whiten @ observed.to(whiten.dtype)[..., None])[..., 0] / amplitude
        gains, error = in_batches(
            partial(self._learn, atoms), [seen], seen.shape[:-1], 6 * atoms.numel()
        )
        assert gains is not None
        assert error is not None
        return gains * amplitude, error * self.channel_power

    def _learn(self, atoms: Tensor, seen: Tensor) -> list[Tensor]:
        """The gains `[b, functions · taps]` of `seen = atoms · paths + white noise`."""
        size, count = atoms.shape
        eye = torch.eye(size, dtype=atoms.dtype, device=atoms.device)
        products = (atoms[:, None] * atoms.conj()).flatten(0, 1)
        powers = seen.real.new_full((len(seen), count), 1 / count)
        for step in range(self.iterations + 1):
            covariance = ((powers + 0j) @ products.mT).unflatten(-1, (size, size)) + eye
            inverse = torch.linalg.inv_ex(covariance).inverse
            match = (inverse @ seen[..., None])[..., 0] @ atoms.conj()
            if step < self.iterations:  # MacKay's rule: the gain's power over its share of the fit
                reach = (inverse.flatten(1) @ products.conj()).real
                powers = powers * squared_magnitude(match) / reach.clamp_min(1e-30)
        paths = self._paths()
        weights = squared_magnitude(self._time).mean(0).repeat_interleave(len(self._pulses))
        unit = paths * weights.sqrt()[:, None]
        cross = (powers[:, None] * atoms) @ unit.mH
        explained = (cross.conj() * (inverse @ cross)).real.sum((1, 2))
        error = (powers @ squared_magnitude(unit).sum(0) - explained).clamp_min(0)
        return [(powers * match) @ paths.mT, error]

    def _paths(self) -> Tensor:
        """`[functions · taps, candidates]`."""
        return torch.einsum("rf,ld->rlfd", self._shifts, self._pulses).flatten(2).flatten(0, 1)

    @precomputed
    def _whitened(self, noise_var: float | Tensor) -> tuple[Tensor, Tensor]:
        """The map to the few directions that paths reach, at unit noise; and the paths there."""
        matrix, interference = self._without_noise()
        factor = floored_cholesky(interference + noise_var * self.observation.noise_covariance())
        span, triangle = torch.linalg.qr(torch.linalg.solve_triangular(factor, matrix, upper=False))
        whiten = torch.linalg.solve_triangular(factor, span.mH, upper=False, left=False)
        return whiten, triangle @ self._paths()

    @precomputed
    def _without_noise(self) -> tuple[Tensor, Tensor]:
        eye = torch.eye(len(self._pulses), dtype=self._pulses.dtype, device=self.device)
        even = self._pulses / self._pulses.shape[1] ** 0.5
        observation, time = self.observation, self._time
        return observation.pilot_matrix(time, eye), observation.data_covariance(time, even)
