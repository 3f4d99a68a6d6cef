"""An estimator for channels of few paths, with fractional delays and Doppler shifts."""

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
from phytorch.estimation.error_model import kron
from phytorch.estimation.observation import PilotObservation
from phytorch.linalg import low_rank_factor, squared_magnitude
from phytorch.linalg.hermitian import floored_cholesky
from phytorch.waveform import PilotLayout, Waveform

_DELAY_STEPS = 4  # candidates per sample, where paths lie between the taps
_TOLERANCE = 1e-7  # the share of the candidates' power that the model leaves out


class SparseEstimator(Block):
    r"""Estimates a channel of few paths by sparse Bayesian learning (Tipping 2001).

    Candidate paths lie far closer in delay and Doppler shift than a block can resolve, so that two
    neighbours stand for any path between them. Candidate $i$ has a Gaussian gain $g_i$, whose
    variance $p_i$ is learned from the block. Most variances shrink to nothing:

    $$C = I + \sum_i p_i a_i a_i^H, \qquad
    p_i \leftarrow p_i \frac{|a_i^H C^{-1} y|^2}{a_i^H C^{-1} a_i}, \qquad
    \hat{g}_i = p_i a_i^H C^{-1} y$$

    $y$ is the observation around the pilots, and $a_i$ is the pilots' response to the candidate.
    Both are whitened against the noise and the data's interference. That interference is taken at
    its mean for a channel that spreads its power evenly over the candidates.

    Args:
        waveform: Any waveform whose guard interval covers the channel's delay spread.
        pilots: The layout of one block.
        channel: It gives only the largest Doppler shift and the span of the delays. The candidates'
            delays are fractional if its paths lie between the samples, and whole otherwise.
        oversampling: The number of candidates per Doppler bin, which is one cycle per block.
        iterations: How often the variances are updated. With 0 this is the linear minimum mean
            square error estimator for a flat prior.
        margin: How many symbols are observed on each side of the pilots; see `PilotObservation`.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`. On
            the CPU, a signal that is far from it gives a `SetupWarning`.

    Examples:
        Of four taps, it finds the one that is there:

        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import Otfs
        >>> otfs, channel = Otfs(32, doppler_bins=4, cp=3), make_channel(n_taps=4, doppler=0.01)
        >>> pilots = PilotLayout(32, range(28), torch.eye(28)[14])  # an impulse among zeros
        >>> received = otfs.to_time(pilots.known_symbols).roll(2)
        >>> taps = SparseEstimator(otfs, pilots, channel)(received, noise_var=0.01).taps
        >>> taps.abs().mean(0).round(decimals=1)
        tensor([0., 0., 1., 0.], dtype=torch.float64)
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
        exponentials = torch.exp(2j * torch.pi * bem.times.cpu().double()[:, None] * shifts)
        time = low_rank_factor(exponentials / len(shifts) ** 0.5, _TOLERANCE)
        self._table("_time", time)
        self._table("_shifts", torch.linalg.pinv(time) @ exponentials)
        taps, lead = torch.arange(channel.n_taps).double(), channel.lead
        last = max(lead, channel.n_taps - 1 - lead)
        delays = torch.linspace(lead, last, _DELAY_STEPS * (last - lead) + 1) if lead else taps
        self._table("_pulses", torch.sinc(taps[:, None] - delays) + 0j)
        self.to(pilots.device)

    def forward(self, received: Tensor, noise_var: float | Tensor) -> ChannelEstimate:
        """Estimate the channel of a block.

        Args:
            received: The samples `[..., span]` that `Waveform.remove_guard` keeps.
            noise_var: The noise variance per sample: a number, or one for each example, `[...]` or
                `[..., 1]`. The latter builds a filter for each example, which is far slower.

        Returns:
            The taps `[..., span, n_taps]`, and each example's `csi_error`, of shape `[...]`.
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
        whitener, atoms = self._whitened(noise_var / self.channel_power)
        amplitude = self.channel_power**0.5
        whitened = (whitener @ observed.to(whitener.dtype)[..., None])[..., 0] / amplitude
        gains, error = in_batches(
            partial(self._learn, atoms), [whitened], whitened.shape[:-1], 6 * atoms.numel()
        )
        assert gains is not None
        assert error is not None
        return gains * amplitude, error * self.channel_power

    def _learn(self, atoms: Tensor, whitened: Tensor) -> list[Tensor]:
        """The gains `[b, functions · taps]` and their error, for `atoms · paths + white noise`."""
        size, count = atoms.shape
        eye = torch.eye(size, dtype=atoms.dtype, device=atoms.device)
        products = (atoms[:, None] * atoms.conj()).flatten(0, 1)
        powers = whitened.real.new_full((len(whitened), count), 1 / count)
        for step in range(self.iterations + 1):
            covariance = ((powers + 0j) @ products.mT).unflatten(-1, (size, size)) + eye
            inverse = torch.linalg.inv_ex(covariance).inverse
            correlation = (inverse @ whitened[..., None])[..., 0] @ atoms.conj()
            if step < self.iterations:  # MacKay's update: p ← p |aᴴ C⁻¹ y|² / (aᴴ C⁻¹ a)
                precision = (inverse.flatten(1) @ products.conj()).real
                powers = powers * squared_magnitude(correlation) / precision.clamp_min(1e-30)
        paths = self._paths()
        weights = squared_magnitude(self._time).mean(0).repeat_interleave(len(self._pulses))
        unit = paths * weights.sqrt()[:, None]
        cross = (powers[:, None] * atoms) @ unit.mH
        explained = (cross.conj() * (inverse @ cross)).real.sum((1, 2))
        error = (powers @ squared_magnitude(unit).sum(0) - explained).clamp_min(0)
        return [(powers * correlation) @ paths.mT, error]

    def _paths(self) -> Tensor:
        """The candidates in the basis of time and taps: `[functions · taps, candidates]`."""
        return kron(self._shifts, self._pulses)

    @precomputed
    def _whitened(self, noise_var: float | Tensor) -> tuple[Tensor, Tensor]:
        """The whitening map onto the few directions that paths reach, and the candidates there."""
        matrix, interference = self._without_noise()
        factor = floored_cholesky(interference + noise_var * self.observation.noise_covariance())
        span, triangle = torch.linalg.qr(torch.linalg.solve_triangular(factor, matrix, upper=False))
        whitener = torch.linalg.solve_triangular(factor, span.mH, upper=False, left=False)
        return whitener, triangle @ self._paths()

    @precomputed
    def _without_noise(self) -> tuple[Tensor, Tensor]:
        eye = torch.eye(len(self._pulses), dtype=self._pulses.dtype, device=self.device)
        even = self._pulses / self._pulses.shape[1] ** 0.5
        observation, time = self.observation, self._time
        return observation.pilot_matrix(time, eye), observation.data_covariance(time, even)
