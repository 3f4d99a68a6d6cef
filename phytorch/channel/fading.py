"""Random realisations of a channel."""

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
    r"""Draws random realisations of a channel, as taps that change with every sample.

    $$h = \sum_c S_c Z_c U_c^T$$

    The taps $h$ are a matrix of samples by taps. For each component $c$ of the channel, $S_c$ is a
    low-rank factor of the covariance in time, $U_c$ one of the covariance among the taps, and $Z_c$
    a matrix of independent gains. So a realisation costs one small product, whatever the number of
    paths, and Rayleigh taps are exactly Gaussian. Realisations are not normalised: only their mean
    power is 1.

    `GivenTaps` are replayed instead, and a high-speed train follows its track. For these channels,
    for a `MixedChannel` and with `one_shift_per_path`, the first batch axis counts independent
    trials, and further ones the antennas of one trial.

    Args:
        channel: The statistics to draw from, usually from `make_channel`.
        n: The number of samples in a realisation. Count the cyclic prefix, since the filter runs
            over it too. Or a tensor `[n]` of ascending times in samples, such as one in each
            symbol.

    Examples:
        >>> fading = Fading(ChannelStatistics.rayleigh([1, 1, 1], doppler=0.004), n=64)
        >>> fading((10,), torch.Generator().manual_seed(0)).shape
        torch.Size([10, 64, 3])
    """

    def __init__(self, channel: ChannelStatistics, n: int | Tensor) -> None:
        super().__init__()
        self.channel = channel
        self.n = len(n) if isinstance(n, Tensor) else check.integer("n", n, 1)
        times = n if isinstance(n, Tensor) else self.n
        self._sampler = None if channel.drawn_from_components else channel._sampler(times)
        if self._sampler is None:
            self._factors = ChannelFactors(channel, times)

    def forward(self, batch_shape: Sequence[int], generator: torch.Generator) -> Tensor:
        """Draw independent realisations.

        Args:
            batch_shape: The leading axes of the result.
            generator: The source of randomness, on the block's device.

        Returns:
            Taps `[*batch_shape, n, n_taps]`. The samples of each tap are adjacent in memory.
        """
        if self._sampler is not None:
            return self._sampler(batch_shape, generator)
        ranks = [time.shape[1] for time, _ in self._factors.pairs()]
        gains = self._gains(batch_shape, ranks, generator)
        return right_multiply(gains.mT, self._factors.time.mT).mT

    def realize(
        self, batch_shape: Sequence[int], generator: torch.Generator, horizon: int
    ) -> Realization:
        """Draw realisations that continue over many blocks, to be read one block at a time.

        Their statistics are exact over the whole horizon, and their memory grows only with
        `doppler · horizon`. Given taps, trains, mixtures and channels with one shift per path
        cannot be drawn in this way.

        Args:
            batch_shape: The leading axes of the taps.
            generator: The source of randomness, on the block's device.
            horizon: The number of samples for which the realisations last.

        Returns:
            A `Realization`, which gives the taps of any stretch of samples.
        """
        if isinstance(self.channel, GivenTaps):
            raise self.channel.refusal(
                "given taps cannot be continued; use Fading(channel, horizon)"
            )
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
