"""Estimators that are linear in a frame's pilots."""

from abc import ABC, abstractmethod

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block, precomputed
from phytorch.channel import ChannelStatistics
from phytorch.channel.tones import steering
from phytorch.errors import ParameterError
from phytorch.estimation._inputs import at_each_level, warn_of_scale
from phytorch.estimation.uplink.filters import AxisFilter, WienerFilter
from phytorch.estimation.uplink.separable import SeparableFilter
from phytorch.linalg import squared_magnitude
from phytorch.waveform import Multicarrier


class FrameModes(Block):
    """A channel on a frame, as a sum of modes with white gains. Keep one to reuse it in `mse`."""

    at_pilots: Tensor  # [modes, pilot blocks, pilots]
    everywhere: Tensor  # [modes, blocks, tones]

    def __init__(self, frame: Multicarrier, channel: ChannelStatistics) -> None:
        super().__init__()
        paths, delays = channel.by_path()
        marked = torch.isin(torch.arange(frame.blocks), frame.pilot_blocks.cpu()).repeat(
            frame.frames
        )
        for name, rows, tones in [
            ("at_pilots", marked, frame.pilot_frequencies),
            ("everywhere", torch.ones_like(marked), frame.tones),
        ]:
            response = steering(delays, tones.cpu(), frame.n)
            modes = [
                (time[rows].mT[:, None, :, None] * (gains.mT @ response)[:, None]).flatten(0, 1)
                for time, gains in paths.factors(frame.times.flatten())
            ]
            self._table(name, torch.cat(modes).to(frame.device))


class UplinkEstimator(Block, ABC):
    """The response on all of a user's tones and blocks. A subclass gives `interpolate`.

    Args:
        frame: with its pilots.
        channel_power: the channel's mean power, in the units of the signal and of `noise_var`.
            `mse` is relative to it. On the CPU, an estimator with a Wiener filter warns of a
            signal that is far from it.
    """

    _has_prior = False

    def __init__(self, frame: Multicarrier, channel_power: float = 1.0) -> None:
        super().__init__()
        self.channel_power = check.positive("channel_power", channel_power)
        if not len(frame.pilot_blocks):
            raise ParameterError("pilots.scheme", "none", "an estimator needs fet, fdspt or tdm")
        self.frame = frame

    @abstractmethod
    def interpolate(self, raw: Tensor, noise_var: float | Tensor) -> Tensor:
        """Raw `[..., pilot blocks, pilots]` to `[..., blocks, tones]`, over all frames."""

    def forward(self, received: Tensor, noise_var: float | Tensor) -> Tensor:
        """From `[..., frames, blocks, tones]` to an estimate of the same shape.

        `noise_var` is a number, or one for each example, `[...]` or `[..., 1]`. The latter
        builds a filter for each, which is far slower.
        """
        check.axis("received", received, self.frame.frames, -3)
        raw = self.frame.observe(received).flatten(-3, -2)

        def at_one_level(noise_var: float | Tensor, raw: Tensor) -> list[Tensor]:
            return [self.interpolate(raw, noise_var / self.channel_power)]

        (response,) = at_each_level(at_one_level, noise_var, [raw], 2, 8 * self.frame.n_tones**2)
        if self._has_prior:
            warn_of_scale(received, noise_var, self.channel_power, axes=3)
        return response.reshape(received.shape)

    def mse(self, channel: ChannelStatistics | FrameModes, noise_var: float) -> Tensor:
        """The mean squared error on the true `channel`, whatever the filters were made for.

        It has a gradient. For `tdm`, it leaves out the data that leak into the pilots where paths
        lie off the sample grid.
        """
        check.one_level(noise_var)
        frame, noise_var = self.frame, noise_var / self.channel_power
        modes = channel if isinstance(channel, FrameModes) else FrameModes(frame, channel)
        error = squared_magnitude(
            self.interpolate(modes.at_pilots, noise_var) - modes.everywhere
        ).sum()
        noise = self._noise_gains(noise_var) @ frame.raw_noise(noise_var)
        return (error + noise) / (frame.times.numel() * frame.n_tones)

    @abstractmethod
    def _noise_gains(self, noise_var: float) -> Tensor:
        """`[pilots]`: the energy that unit noise on a pilot tone leaves in the whole estimate."""


class SeparableEstimator(UplinkEstimator):
    """One filter across frequency and one across time, which spans all of the frames.

    ====================  =====================  =====================
    name in the source    `frequency`          `time`
    ====================  =====================  =====================
    2×1D Wiener           `WienerFilter`  `WienerFilter`
    FFT-Wiener            `DftFilter`     `WienerFilter`
    FFT-LLSLF             `DftFilter`     `LineFit`
    LLSLF on chunks       `LineFit`       `LineFit`
    ====================  =====================  =====================

    See `SeparableFilter` for `residual`, and the base class for `channel_power`.
    """

    def __init__(
        self,
        frame: Multicarrier,
        frequency: AxisFilter,
        time: AxisFilter,
        residual: bool = True,
        channel_power: float = 1.0,
    ) -> None:
        super().__init__(frame, channel_power)
        known = frame.pilot_frequencies, frame.times[:, frame.pilot_blocks].flatten()
        self.filter = SeparableFilter(frame, *known, frequency, time, residual)
        self._has_prior = any(isinstance(x, WienerFilter) for x in (frequency, time))

    def interpolate(self, raw: Tensor, noise_var: float | Tensor) -> Tensor:
        return self.filter(raw, self._matrices(noise_var))

    def _noise_gains(self, noise_var: float) -> Tensor:
        across, along = self._matrices(noise_var)
        return squared_magnitude(across).sum(0) * squared_magnitude(along).sum()

    @precomputed
    def _matrices(self, noise_var: float | Tensor) -> tuple[Tensor, Tensor]:
        return self.filter.matrices(self.frame.raw_noise(noise_var).mean())


class JointEstimator(UplinkEstimator):
    """The 2D Wiener filter on all pilots, for the product of two filters' correlations.

    Each axis is turned to its eigenvectors, in which the pilots' covariance is diagonal.
    """

    _has_prior = True

    def __init__(
        self,
        frame: Multicarrier,
        frequency: WienerFilter,
        time: WienerFilter,
        channel_power: float = 1.0,
    ) -> None:
        super().__init__(frame, channel_power)
        axes = {
            "frequency": (frequency, frame.pilot_frequencies, frame.tones),
            "time": (time, frame.times[:, frame.pilot_blocks].flatten(), frame.times.flatten()),
        }
        for name, (given, known, wanted) in axes.items():
            if not isinstance(given, WienerFilter):
                raise ParameterError(name, type(given).__name__, "give a WienerFilter")
            powers, modes = torch.linalg.eigh(given.correlation(known[:, None] - known) + 0j)
            self._table(f"_{name}_powers", powers.clamp_min(0))
            self._table(f"_{name}_modes", modes)
            self._table(
                f"_{name}_spread", (given.correlation(wanted[:, None] - known) + 0j) @ modes
            )

    def interpolate(self, raw: Tensor, noise_var: float | Tensor) -> Tensor:
        (time, frequency), wide = self._pair("modes"), raw.to(torch.complex128)
        weighted = (time.mH @ wide @ frequency.conj()) * self._weights(noise_var)
        time, frequency = self._pair("spread")
        return time.to(raw.dtype) @ (weighted @ frequency.mT).to(raw.dtype)

    def _noise_gains(self, noise_var: float) -> Tensor:
        (time, frequency), modes = self._pair("spread"), self._pair("modes")[1]
        weights = self._weights(noise_var)
        gram = (frequency.mH @ frequency) * (
            (weights.mT * squared_magnitude(time).sum(0)) @ weights
        )
        return ((modes @ gram) * modes.conj()).real.sum(-1)

    def _weights(self, noise_var: float | Tensor) -> Tensor:
        noise = self.frame.raw_noise(noise_var).mean() + 1e-10
        return 1 / (torch.outer(*self._pair("powers")) + noise)

    def _pair(self, name: str) -> tuple[Tensor, Tensor]:
        return self.get_buffer(f"_time_{name}"), self.get_buffer(f"_frequency_{name}")
