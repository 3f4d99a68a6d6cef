"""Closed forms as curves."""

import warnings

from torch import Tensor

from phytorch.bem import Bem
from phytorch.channel import ChannelStatistics
from phytorch.errors import SetupWarning
from phytorch.estimation import LmmseEstimator
from phytorch.links.base import ClosedForm
from phytorch.waveform import Waveform


class ModellingError(ClosedForm):
    """``nmse``: the share of the channel's power that a BEM cannot represent."""

    def __init__(self, bem: Bem, channel: ChannelStatistics) -> None:
        super().__init__()
        self.bem, self.channel = bem, channel

    def forward(self, noise_var: float | None) -> dict[str, Tensor]:
        return {"nmse": self.bem.modelling_error(self.channel)}


class EstimatorError(ClosedForm):
    """``nmse`` of a linear estimator on the true ``channel``.

    The formula knows nothing of interference between blocks, so a short guard gives no value.
    """

    def __init__(
        self, estimator: LmmseEstimator, channel: ChannelStatistics, waveform: Waveform
    ) -> None:
        super().__init__()
        self.estimator, self.channel = estimator, channel
        self._holds = waveform.absorbs(channel.n_taps)
        if not self._holds:
            message = "the estimator's closed form is left out: it does not hold with a short guard"
            warnings.warn(message, SetupWarning, stacklevel=2)

    def forward(self, noise_var: float | None) -> dict[str, Tensor]:
        if noise_var is None or not self._holds:
            return {}
        return {"nmse": self.estimator.nmse(noise_var, self.channel)}
