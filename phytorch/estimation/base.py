"""What a block's estimator returns, and the base of those that use a basis expansion model."""

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass

from torch import Tensor

from phytorch import _checks as check
from phytorch.bem import Bem
from phytorch.block import Block, one_pass, precomputed
from phytorch.channel import ChannelStatistics
from phytorch.errors import SetupWarning
from phytorch.estimation._inputs import at_each_level, sent_power, warn_of_scale
from phytorch.estimation.error_model import ErrorModel
from phytorch.estimation.observation import PilotObservation, Pilots
from phytorch.waveform import Waveform


@dataclass(frozen=True)
class ChannelEstimate:
    """What the channel estimator of a block returns.

    Attributes:
        taps: The estimated channel `[..., n, n_taps]`, without the receiver window.
        csi_error: The error of this channel state information (CSI): the received power per sample
            that the taps fail to explain, which an equalizer counts as noise. It is a scalar or
            `[...]`, or None if it is not known.
        coefficients: The coefficients `[..., order + 1, n_taps]`, if the estimator uses a basis
            expansion model.
        bem: That model, with the receiver window.
    """

    taps: Tensor
    csi_error: Tensor | None = None
    coefficients: Tensor | None = None
    bem: Bem | None = None


class BemEstimator(Block, ABC):
    """The base of the estimators that fit a basis expansion model (BEM) to the pilots.

    They observe $y = P c + d + v$ around the pilots of a block or a frame, and estimate the BEM
    coefficients $c$; `PilotObservation` explains the terms. Use one of `LmmseEstimator`,
    `LsEstimator` and `BlueEstimator`. Their constructors warn if the pilots cannot identify the
    channel.

    Whatever does not depend on the received signal is built in double precision, once for each
    noise variance. While the pilots or the window are trained, it is rebuilt in each call and is
    differentiable in both.

    Args:
        waveform: Any waveform whose guard interval covers the channel's delay spread.
        pilots: The `PilotLayout` of one block, or the `FrameLayout` of several.
        bem: The basis expansion model whose coefficients are estimated. Its window is the receiver
            window.
        channel: The statistics, which give the number of taps and the estimate's `csi_error`.
        margin: How many subcarriers are observed on each side of each pilot cluster; see
            `PilotObservation`.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`. On
            the CPU, a signal that is far from it gives a `SetupWarning`.

    Attributes:
        observation: The `PilotObservation` that the estimator works on.
    """

    def __init__(
        self,
        waveform: Waveform,
        pilots: Pilots,
        bem: Bem,
        channel: ChannelStatistics,
        margin: int,
        channel_power: float = 1.0,
    ) -> None:
        super().__init__()
        self.channel_power = check.positive("channel_power", channel_power)
        self.bem, self.channel = bem, channel
        self.observation = PilotObservation(waveform, pilots, bem, channel.n_taps, margin)
        self._errors = self._believed = ErrorModel(self.observation, channel)
        self._sent_power = sent_power(pilots)
        self.to(pilots.device)

    @one_pass()
    def forward(self, received: Tensor, noise_var: float | Tensor) -> ChannelEstimate:
        """Estimate the channel of a block or a frame.

        Args:
            received: The samples `[..., bem.n]` that `Waveform.remove_guard` keeps, before any
                receiver window.
            noise_var: The noise variance per sample: a number, or one for each example, `[...]` or
                `[..., 1]`. The latter builds a filter for each example, which is far slower.

        Returns:
            The taps `[..., bem.n, n_taps]`, with their error and their BEM coefficients.
        """
        observation, power = self.observation, self.channel_power
        observed, workspace = observation(received), 8 * observation.size**2
        flat, csi_error = at_each_level(self._at_one_level, noise_var, [observed], 1, workspace)
        warn_of_scale(received, noise_var, power, self._sent_power)
        coefficients = flat.unflatten(-1, (-1, self.observation.n_taps))
        csi_error = (csi_error * power).to(flat.real.dtype)
        return ChannelEstimate(self.bem(coefficients), csi_error, coefficients, self.bem)

    def extra_repr(self) -> str:
        return f"margin={self.observation.margin}, unknowns={self.observation.n_unknowns}"

    @abstractmethod
    def _filter(self, noise_var: float | Tensor) -> Tensor:
        """The estimator as a matrix. A nonlinear one gives a matrix that errs about as much."""

    def _coefficients(self, observed: Tensor, filter: Tensor, noise_var: float | Tensor) -> Tensor:
        return observed @ filter.mT.to(observed.dtype)

    def _at_one_level(self, noise_var: float | Tensor, observed: Tensor) -> tuple[Tensor, Tensor]:
        noise_var, amplitude = self._relative(noise_var), self.channel_power**0.5
        filter, csi_error = self._design(noise_var)
        if amplitude == 1:
            return self._coefficients(observed, filter, noise_var), csi_error
        return self._coefficients(observed / amplitude, filter, noise_var) * amplitude, csi_error

    def _relative(self, noise_var: float | Tensor) -> float | Tensor:
        """The noise variance over `channel_power`; filters are made for a channel of unit power."""
        check.one_level(noise_var)
        return noise_var / self.channel_power

    @precomputed
    def _design(self, noise_var: float | Tensor) -> tuple[Tensor, Tensor]:
        filter = self._filter(noise_var)
        return filter, self._believed.csi_error(filter, noise_var)

    def _warn(self, *problems: str | None) -> None:
        for problem in filter(None, problems):
            warnings.warn(problem, SetupWarning, stacklevel=3)


class LinearEstimator(BemEstimator):
    r"""A `BemEstimator` that is one matrix, $\hat{c} = F y$, and so has its errors in closed form.

    This is the base of `LmmseEstimator` and `LsEstimator`. The errors are relative to
    `channel_power`, and differentiable in trainable pilots and windows.

    Args:
        waveform: Any waveform whose guard interval covers the channel's delay spread.
        pilots: The `PilotLayout` of one block, or the `FrameLayout` of several.
        bem: The basis expansion model whose coefficients are estimated. Its window is the receiver
            window.
        channel: The statistics, which give the number of taps and the errors.
        margin: How many subcarriers are observed on each side of each pilot cluster; see
            `PilotObservation`.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`. On
            the CPU, a signal that is far from it gives a `SetupWarning`.
    """

    @one_pass()
    def nmse(
        self,
        noise_var: float | Tensor,
        channel: ChannelStatistics | None = None,
        windowed: bool = True,
    ) -> Tensor:
        r"""The normalised mean square error (NMSE) of the taps, modelling error included.

        $$\mathrm{NMSE} = \frac{1}{n} \sum_l E \| w \odot (\hat{h}_l - h_l) \|^2$$

        $h_l$ is tap $l$ over the $n$ samples of a block, and $w$ is the receiver window. In a frame
        this is the mean over the blocks whose data is detected.

        Args:
            noise_var: The noise variance per sample, as a number or a scalar tensor.
            channel: The true statistics, to study a mismatch. None takes the constructor's.
            windowed: False leaves out $w$.

        Returns:
            The error as a scalar, linear and not in dB.
        """
        noise_var = self._relative(noise_var)
        errors = self._errors_on(channel).tap_errors(
            self._design(noise_var)[0], noise_var, windowed
        )
        return errors.diagonal().real.sum()

    @one_pass()
    def coefficient_mse(
        self,
        noise_var: float | Tensor,
        channel: ChannelStatistics | None = None,
        exact_bem: bool = False,
    ) -> Tensor:
        r"""The mean square error $E \| \hat{c} - c \|^2$ of the coefficients (Tang 2007, eq. 4.40).

        The basis is orthonormal, so this is a sum over the samples of the windowed channel. Divide
        it by their number to compare it with `nmse`.

        Args:
            noise_var: The noise variance per sample, as a number or a scalar tensor.
            channel: The true statistics, to study a mismatch. None takes the constructor's.
            exact_bem: Replace the true channel by its fit to the basis, as eqs. 4.41 and 4.44 do.

        Returns:
            The error as a scalar.
        """
        noise_var = self._relative(noise_var)
        model = self._errors_on(channel).linear_model(noise_var, exact_bem)
        return model.error_covariance(self._design(noise_var)[0]).diagonal().real.sum()

    def _errors_on(self, channel: ChannelStatistics | None) -> ErrorModel:
        if channel is None or channel is self.channel:
            return self._errors
        return ErrorModel(self.observation, channel)
