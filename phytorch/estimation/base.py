"""What every estimator returns, and what the estimators of BEM coefficients share."""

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
    """The result of `estimator(received [..., n], noise_var)`.

    Attributes:
        taps: `[..., n, l]`, without the receiver window.
        csi_error: the power per sample of the received signal that these taps fail to explain, for
            an equalizer to count as noise: a scalar or `[...]`, or None if it is not known.
        coefficients: `[..., order + 1, l]`, if the estimator uses a BEM.
        bem: that BEM, with the receiver window.
    """

    taps: Tensor
    csi_error: Tensor | None = None
    coefficients: Tensor | None = None
    bem: Bem | None = None


class BemEstimator(Block, ABC):
    """Estimates the BEM coefficients of a block, or of a frame, from what surrounds the pilots.

    Whatever does not depend on the received signal is built in double precision, once per noise
    level. While pilots or window are trained it is rebuilt in each call, and is differentiable in
    both. A constructor warns if the pilots cannot identify the channel.

    Args:
        waveform: any, with a guard that covers the channel.
        pilots: the layout of a block or of a frame.
        bem: the model. Its window is the receiver window.
        channel: the statistics, which give the number of taps and the estimate's `csi_error`.
        margin: tones observed on each side of the pilots; see `PilotObservation`.
        channel_power: the channel's mean power, in the units of the signal and of `noise_var`.
            Closed forms are relative to it. On the CPU, a signal that is far from it warns.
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
        """Estimate from the kept samples `[..., bem.n]`, and their `noise_var`.

        That is a number, or one for each example, `[...]` or `[..., 1]`. The latter builds a
        filter for each, which is far slower.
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
        """The estimator as a matrix, or a linear one that errs about as much."""

    def _coefficients(self, observed: Tensor, filter: Tensor, noise_var: float | Tensor) -> Tensor:
        return observed @ filter.mT.to(observed.dtype)

    def _at_one_level(self, noise_var: float | Tensor, observed: Tensor) -> tuple[Tensor, Tensor]:
        noise_var, amplitude = self._relative(noise_var), self.channel_power**0.5
        filter, csi_error = self._design(noise_var)
        if amplitude == 1:
            return self._coefficients(observed, filter, noise_var), csi_error
        return self._coefficients(observed / amplitude, filter, noise_var) * amplitude, csi_error

    def _relative(self, noise_var: float | Tensor) -> float | Tensor:
        """One level, as it is for a channel of unit power. Filters and errors are made for that."""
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
    """An estimator that is one product, and so has its errors in closed form."""

    @one_pass()
    def nmse(
        self,
        noise_var: float | Tensor,
        channel: ChannelStatistics | None = None,
        windowed: bool = True,
    ) -> Tensor:
        """`E Σ_l ‖w ⊙ (ĥ_l − h_l)‖² / n`, modelling error included; without `w` on request.

        In a frame it is the mean over the scored blocks. `channel` replaces the constructor's as
        the true channel.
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
        """`E ‖ĉ − c‖²` (Tang 2007, eq. 4.40): a sum over the samples of the windowed channel.

        With `exact_bem` the true channel is replaced by its BEM fit, as in eqs. 4.41 and 4.44.
        """
        noise_var = self._relative(noise_var)
        model = self._errors_on(channel).linear_model(noise_var, exact_bem)
        return model.error_covariance(self._design(noise_var)[0]).diagonal().real.sum()

    def _errors_on(self, channel: ChannelStatistics | None) -> ErrorModel:
        if channel is None or channel is self.channel:
            return self._errors
        return ErrorModel(self.observation, channel)
