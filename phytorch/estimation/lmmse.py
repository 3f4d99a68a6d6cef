"""The linear minimum mean square error estimator of a block's channel."""

from torch import Tensor

from phytorch import _checks as check
from phytorch.bem import Bem
from phytorch.channel import ChannelStatistics
from phytorch.estimation.base import LinearEstimator
from phytorch.estimation.error_model import ErrorModel
from phytorch.estimation.identifiability import problem_with_prior
from phytorch.estimation.observation import Pilots
from phytorch.waveform import Waveform


class LmmseEstimator(LinearEstimator):
    r"""The linear minimum mean square error (LMMSE) estimator of a channel that changes in a block.

    $$\hat{c} = R_{cy} R_{yy}^{-1} y$$

    $y$ is what is observed around the pilots, and $c$ holds the coefficients of a basis expansion
    model (BEM). Their covariances $R_{cy}$ and $R_{yy}$ follow from the channel's statistics, and
    include the noise and the data's interference (Tang 2007, eq. 4.38). This is the first choice
    wherever the statistics are roughly known. `nmse` gives its error in closed form.

    Args:
        waveform: Any waveform whose guard interval covers the channel's delay spread.
        pilots: The `PilotLayout` of one block, or the `FrameLayout` of several.
        bem: The basis expansion model whose coefficients are estimated. Its window is the receiver
            window.
        channel: The statistics to assume.
        margin: How many subcarriers are observed on each side of each pilot cluster; see
            `PilotObservation`.
        exact_bem: Assume, as the source does, that the BEM has no modelling error. By default the
            filter allows for that error, which matters at a high SNR on a poor basis.
        doppler: The largest Doppler shift times the sample period, to assume in place of the
            channel's. The closed forms still use the channel's, and so show the cost of the
            mismatch. None assumes the channel's.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`. On
            the CPU, a signal that is far from it gives a `SetupWarning`.

    Examples:
        >>> import torch
        >>> from phytorch.bem import make_bem
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import Ofdm, fdkd_pilots
        >>> channel = make_channel(n_taps=2, doppler=0.004)
        >>> pilots, bem = fdkd_pilots(64, count=2, width=5), make_bem("dkl", 64, channel)
        >>> estimator = LmmseEstimator(Ofdm(64, cp=1), pilots, bem, channel)
        >>> estimator(torch.ones(10, 64) + 0j, noise_var=0.01).taps.shape
        torch.Size([10, 64, 2])
        >>> round(estimator.nmse(noise_var=0.01).item(), 4)
        0.007
    """

    def __init__(
        self,
        waveform: Waveform,
        pilots: Pilots,
        bem: Bem,
        channel: ChannelStatistics,
        margin: int = 16,
        exact_bem: bool = False,
        doppler: float | None = None,
        channel_power: float = 1.0,
    ) -> None:
        super().__init__(waveform, pilots, bem, channel, margin, channel_power)
        self.exact_bem = check.flag("exact_bem", exact_bem)
        if doppler is not None:
            self._believed = ErrorModel(self.observation, channel.with_doppler(doppler))
        self._warn(problem_with_prior(self._errors))

    def _filter(self, noise_var: float | Tensor) -> Tensor:
        return self._believed.linear_model(noise_var, self.exact_bem).lmmse()
