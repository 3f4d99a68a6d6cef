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
    """A channel on an uplink frame, as a sum of modes with independent gains of unit variance.

    `UplinkEstimator.mse` builds these modes from the statistics in each call. Build them once and
    pass them instead if you call it often, as in a training loop.

    Args:
        frame: The user's frame, with its pilots.
        channel: The true statistics.

    Attributes:
        at_pilots: Each mode's response at the pilots, `[modes, blocks with pilots, pilots]`.
        everywhere: Its response on the whole frame, `[modes, blocks, subcarriers]`.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import TonePilots
        >>> frame = Multicarrier(16, blocks=3, pilots=TonePilots(spacing=4, blocks=[0, 2]))
        >>> modes = FrameModes(frame, make_channel(n_taps=2))
        >>> modes.at_pilots.shape, modes.everywhere.shape
        (torch.Size([2, 2, 4]), torch.Size([2, 3, 16]))
    """

    at_pilots: Tensor
    everywhere: Tensor

    def __init__(self, frame: Multicarrier, channel: ChannelStatistics) -> None:
        super().__init__()
        paths, delays = channel.by_path()
        marked = torch.isin(torch.arange(frame.blocks), frame.pilot_blocks.cpu()).repeat(
            frame.frames
        )
        for name, rows, subcarriers in [
            ("at_pilots", marked, frame.pilot_frequencies),
            ("everywhere", torch.ones_like(marked), frame.tones),
        ]:
            response = steering(delays, subcarriers.cpu(), frame.n)
            modes = [
                (time[rows].mT[:, None, :, None] * (gains.mT @ response)[:, None]).flatten(0, 1)
                for time, gains in paths.factors(frame.times.flatten())
            ]
            self._table(name, torch.cat(modes).to(frame.device))


class UplinkEstimator(Block, ABC):
    """The base of the estimators that are linear in the pilots of an uplink frame.

    They estimate the response on all of a user's subcarriers and blocks, and `mse` gives their
    error in closed form. Use `SeparableEstimator` or `JointEstimator`.

    Args:
        frame: The user's frame, which must have pilots.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`. On
            the CPU, an estimator with a Wiener filter warns of a signal that is far from it.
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
        """Interpolate from the pilots to all subcarriers. The blocks of all frames form one axis.

        Args:
            raw: The least-squares estimates `[..., blocks with pilots, pilots]`.
            noise_var: The noise variance over `channel_power`, as a number or a scalar tensor.

        Returns:
            The response `[..., blocks, subcarriers]`.
        """

    def forward(self, received: Tensor, noise_var: float | Tensor) -> Tensor:
        """Estimate the channel's frequency response.

        Args:
            received: The user's subcarriers `[..., frames, blocks, subcarriers]`.
            noise_var: The noise variance per sample: a number, or one for each example, `[...]` or
                `[..., 1]`. The latter builds a filter for each example, which is far slower.

        Returns:
            The response, of the same shape as `received`.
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
        """The mean square error of the response in closed form, whatever the filters assume.

        It is differentiable in trainable pilots. For `tdm` pilots, it leaves out the data that
        leaks into them where paths lie between the samples.

        Args:
            channel: The true statistics, or their `FrameModes`.
            noise_var: The noise variance per sample.

        Returns:
            A scalar: the mean over subcarriers and blocks, relative to `channel_power`.
        """
        check.one_level(noise_var)
        frame, noise_var = self.frame, noise_var / self.channel_power
        modes = channel if isinstance(channel, FrameModes) else FrameModes(frame, channel)
        error = squared_magnitude(
            self.interpolate(modes.at_pilots, noise_var) - modes.everywhere
        ).sum()
        noise_energy = self._noise_gains(noise_var) @ frame.raw_noise(noise_var)
        return (error + noise_energy) / (frame.times.numel() * frame.n_tones)

    @abstractmethod
    def _noise_gains(self, noise_var: float) -> Tensor:
        """The energy `[pilots]` that unit noise on each pilot leaves in the whole estimate."""


class SeparableEstimator(UplinkEstimator):
    r"""Estimates an uplink's channel with one filter across frequency, and then one across time.

    $$\hat{H} = W_t \tilde{H} W_f^T$$

    $\tilde{H}$ holds the least-squares estimates at the pilots, with a row for each block. $W_f$
    and $W_t$ are the two filters' matrices, and $W_t$ spans all frames. The estimators of Lam 2007
    are these pairs, where LLSLF stands for a linear least-squares line fit:

    | Name in the source | `frequency` | `time` |
    |---|---|---|
    | 2×1D Wiener | `WienerFilter` | `WienerFilter` |
    | FFT-Wiener | `DftFilter` | `WienerFilter` |
    | FFT-LLSLF | `DftFilter` | `LineFit` |
    | LLSLF on chunks | `LineFit` | `LineFit` |

    Args:
        frame: The user's frame, which must have pilots.
        frequency: The filter across subcarriers, as from `frequency_wiener`.
        time: The filter across blocks, as from `time_wiener`.
        residual: Design a Wiener filter across time for the gain and the noise that the first
            filter leaves. False takes the source's rule of thumb (eqs. 2.61-62). That divides the
            noise by $\sqrt{(I_f + I_t) / 2}$ for two Wiener filters of $I_f$ and $I_t$ taps, and
            overlooks that the first has shrunk the estimate.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`. On
            the CPU, an estimator with a Wiener filter warns of a signal that is far from it.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.estimation.uplink import frequency_wiener, time_wiener
        >>> from phytorch.waveform import TonePilots
        >>> frame = Multicarrier(16, blocks=3, pilots=TonePilots(spacing=4, blocks=[0, 2]))
        >>> channel = make_channel(n_taps=2, doppler=1e-3)
        >>> filters = frequency_wiener(frame, channel), time_wiener(frame, channel)
        >>> estimator = SeparableEstimator(frame, *filters)
        >>> estimator(torch.ones(10, 1, 3, 16) + 0j, noise_var=0.1).shape
        torch.Size([10, 1, 3, 16])
        >>> round(estimator.mse(channel, noise_var=0.1).item(), 4)
        0.0272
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
    r"""The two-dimensional Wiener filter on all pilots of an uplink frame.

    $$\hat{H} = R_{wk} (R_{kk} + \sigma^2 I)^{-1} \tilde{H}$$

    $\tilde{H}$ holds the least-squares estimates at all pilots, and $\sigma^2$ is their noise
    variance. The correlations $R_{kk}$ among the pilots, and $R_{wk}$ between the whole frame and
    the pilots, are products of one across frequency and one across time. So the eigenvectors of
    each axis diagonalise $R_{kk}$, and no large matrix is inverted. It is the benchmark for
    `SeparableEstimator`.

    Args:
        frame: The user's frame, which must have pilots.
        frequency: It gives the correlation across subcarriers. Its `taps` are not used.
        time: It gives the correlation across blocks. Its `taps` are not used.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`. On
            the CPU, a signal that is far from it gives a `SetupWarning`.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.estimation.uplink import frequency_wiener, time_wiener
        >>> from phytorch.waveform import TonePilots
        >>> frame = Multicarrier(16, blocks=3, pilots=TonePilots(spacing=4, blocks=[0, 2]))
        >>> channel = make_channel(n_taps=2, doppler=1e-3)
        >>> filters = frequency_wiener(frame, channel), time_wiener(frame, channel)
        >>> round(JointEstimator(frame, *filters).mse(channel, noise_var=0.1).item(), 4)
        0.0272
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
        noise_var = self.frame.raw_noise(noise_var).mean() + 1e-10
        return 1 / (torch.outer(*self._pair("powers")) + noise_var)

    def _pair(self, name: str) -> tuple[Tensor, Tensor]:
        return self.get_buffer(f"_time_{name}"), self.get_buffer(f"_frequency_{name}")
