"""Random draws of a channel."""

from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.channel.factors import ChannelFactors
from phytorch.channel.given import GivenTaps
from phytorch.channel.noise import complex_normal
from phytorch.channel.paths import Realization
from phytorch.channel.statistics import ChannelStatistics
from phytorch.errors import ParameterError
from phytorch.linalg import right_multiply


class Fading(Block):
    """Draws taps through a low-rank factor of the time covariance.

    That is one small product per draw, whatever the number of paths, and Rayleigh taps are exactly
    Gaussian. Draws are not normalised: only their mean power is 1. `GivenTaps` are
    replayed instead, and a `TrainChannel` follows its trajectory. For both, the first batch
    axis counts trials, and further ones the antennas of a trial.

    Args:
        channel: the statistics to draw from.
        n: samples per draw. Count the guard, for the filter runs over it too. Or the ascending
            times at which to draw, such as one in each symbol.

    >>> fading = Fading(ChannelStatistics.rayleigh([1, 1, 1], doppler=0.004), n=64)
    >>> fading((10,), torch.Generator().manual_seed(0)).shape
    torch.Size([10, 64, 3])
    """

    def __init__(self, channel: ChannelStatistics, n: int | Tensor) -> None:
        super().__init__()
        self.channel = channel
        self.n = len(n) if isinstance(n, Tensor) else check.integer("n", n, 1)
        times = n if isinstance(n, Tensor) else self.n
        self._replay = None if channel.drawn_from_components else channel.sampler(times)
        if self._replay is None:
            self._factors = ChannelFactors(channel, times)

    def forward(self, batch_shape: Sequence[int], generator: torch.Generator) -> Tensor:
        """Independent draws `[*batch_shape, n, n_taps]`, tap-major in memory."""
        if self._replay is not None:
            return self._replay(batch_shape, generator)
        ranks = [time.shape[1] for time, _ in self._factors.pairs()]
        gains = self._gains(batch_shape, ranks, generator)
        return right_multiply(gains.mT, self._factors.time.mT).mT

    def realize(
        self, batch_shape: Sequence[int], generator: torch.Generator, horizon: int
    ) -> Realization:
        """Draws that continue for `horizon` samples, to be read block by block.

        Their statistics are exact over the whole horizon, and their memory grows only with
        `doppler · horizon`.
        """
        if isinstance(self.channel, GivenTaps):
            raise self.channel.refusal("given taps do not go on; use Fading(channel, horizon)")
        if not self.channel.drawn_from_components:
            raise ParameterError("channel", self.channel, "use Fading(channel, horizon) for it")
        horizon = check.integer("horizon", horizon, 1)
        per_draw = 256 * self.channel.n_taps * self.channel.doppler * horizon
        check.memory("horizon", horizon, per_draw * torch.Size(batch_shape).numel(), "shorten it")
        frequencies, amplitudes = zip(*self.channel.lines(horizon), strict=True)
        gains = self._gains(batch_shape, [len(f) for f in frequencies], generator)
        gains = gains * torch.cat(amplitudes).to(self.device, gains.real.dtype)[:, None]
        dopplers = torch.cat(frequencies).to(self.device)
        return Realization(gains, dopplers, horizon).to(self.device, gains.real.dtype)

    def _gains(
        self, batch_shape: Sequence[int], counts: Sequence[int], generator: torch.Generator
    ) -> Tensor:
        """`[..., Σ counts, n_taps]`: the gains on `counts[c]` functions of each component."""
        gains = []
        factors = [taps.to(self.dtype) for _, taps in self._factors.pairs()]
        for component, factor, count in zip(self.channel.components, factors, counts, strict=True):
            shape = (*batch_shape, count, factor.shape[1])
            white = complex_normal(shape, generator, self.dtype, self.device)
            if component.gain != "rayleigh":
                white = white.sgn() if component.gain == "specular" else torch.ones_like(white)
            gains.append(white @ factor.mT)
        return torch.cat(gains, -2)
