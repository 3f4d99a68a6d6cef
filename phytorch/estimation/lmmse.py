"""The LMMSE estimator of BEM coefficients, with the data counted as interference."""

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
    """`ĉ = R_cy R_yy⁻¹ y`, with `channel` as the prior (Tang 2007, eq. 4.38).

    Args:
        exact_bem: assume, as printed, that the BEM has no modelling error. By default the filter
            allows for that error, which matters at high SNR on a poor basis.
        doppler: assume this Doppler in place of the channel's: the mismatched estimator. Its closed
            forms still use the channel's.

    The other arguments are those of `BemEstimator`.

    >>> import torch
    >>> from phytorch.bem import make_bem
    >>> from phytorch.channel import make_channel
    >>> from phytorch.waveform import Ofdm, fdkd_pilots
    >>> channel = make_channel(n_taps=6, doppler=0.004)
    >>> pilots, bem = fdkd_pilots(256, count=6, width=9), make_bem("dkl", 256, channel)
    >>> estimator = LmmseEstimator(Ofdm(256, cp=5), pilots, bem, channel)
    >>> estimator(torch.ones(10, 256) + 0j, noise_var=0.01).taps.shape
    torch.Size([10, 256, 6])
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
