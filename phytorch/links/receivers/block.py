"""A receiver: where its channel knowledge comes from, and how it equalizes."""

from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.equalization import Equalized, Equalizer, FrameEqualizer, SlidingEqualizer
from phytorch.errors import ParameterError
from phytorch.estimation import ChannelEstimate
from phytorch.links.receivers.loop import FeedbackLoop, Observation
from phytorch.modem import SoftSymbols


class Receiver(FeedbackLoop[ChannelEstimate, Equalized]):
    """An equalizer behind an estimator.

    Args:
        equalizer: any; None if only the channel estimate is scored.
        estimator: a module ``(received, noise_var) -> ChannelEstimate``; None for perfect CSI.
        count_csi_error: let the equalizer count the estimate's error as noise. Without that, it
            amplifies this error at high SNR.
    """

    def __init__(
        self,
        equalizer: Equalizer | FrameEqualizer | SlidingEqualizer | None = None,
        estimator: nn.Module | None = None,
        count_csi_error: bool = True,
    ) -> None:
        super().__init__()
        if not isinstance(equalizer, Equalizer | FrameEqualizer | SlidingEqualizer | None):
            raise ParameterError("equalizer", equalizer, "give a subclass of Equalizer")
        if not isinstance(estimator, nn.Module | None):
            raise ParameterError("estimator", estimator, "give a module, or null for perfect CSI")
        self.equalizer, self.estimator = equalizer, estimator
        self.count_csi_error = check.flag("count_csi_error", count_csi_error)

    def forward(
        self,
        received: Tensor,
        noise_var: float | Tensor,
        estimate: ChannelEstimate | None = None,
        variance: bool = False,
    ) -> Equalized:
        """Equalize ``received [..., n]`` with ``estimate``, or else with the estimator's."""
        estimate = self._estimate(received, noise_var, estimate)
        return self._run(Observation(received, noise_var, variance=variance), estimate, 0)[1]

    def _estimate(
        self, received: Tensor, noise_var: float | Tensor, given: ChannelEstimate | None
    ) -> ChannelEstimate:
        if given is not None:
            return given
        if self.estimator is None:
            raise ValueError("this takes an estimator or ChannelEstimate(taps)")
        return self.estimator(received, noise_var)

    def _detect(
        self, seen: Observation, estimate: ChannelEstimate, prior: SoftSymbols | None, last: bool
    ) -> Equalized:
        if self.equalizer is None:
            raise ValueError("this takes an equalizer")
        return self.equalizer(
            seen.received,
            estimate.taps,
            seen.noise_var,
            csi_error=estimate.csi_error if self.count_csi_error else None,
            variance=seen.variance or not last,
            **({} if prior is None or prior.llr is None else {"prior": prior.llr}),
        )
