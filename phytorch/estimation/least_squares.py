"""The least-squares estimator of BEM coefficients."""

from functools import partial

from torch import Tensor

from phytorch import _checks as check
from phytorch.bem import Bem
from phytorch.channel import ChannelStatistics
from phytorch.estimation._block_observation import count_near_pilots
from phytorch.estimation.base import LinearEstimator
from phytorch.estimation.identifiability import identifiability
from phytorch.estimation.linear_model import unbiased_filter
from phytorch.estimation.observation import Pilots
from phytorch.waveform import Waveform


class LsEstimator(LinearEstimator):
    """`ĉ = P⁺ y` (Tang 2007, eq. 4.42). The estimate does not depend on the channel's statistics.

    Args:
        margin: by default `−(order // 2)`, which leaves the inner tones of an FDKD cluster: LS
            does nothing against the data's interference, and is best kept away from it. The default
            widens, up to the pilots themselves, if that leaves fewer observations than unknowns.
            On a single carrier it starts from 0, where no data interferes.
        weighted: weigh by the covariance of the windowed noise (eq. 5.29). That is the best
            unbiased estimate where no data interferes, as with block pilots.

    The other arguments are those of `BemEstimator`.
    """

    def __init__(
        self,
        waveform: Waveform,
        pilots: Pilots,
        bem: Bem,
        channel: ChannelStatistics,
        margin: int | None = None,
        weighted: bool = False,
        channel_power: float = 1.0,
    ) -> None:
        if margin is None:
            count = partial(count_near_pilots, waveform, pilots.layouts, channel.n_taps)
            in_time = waveform.domain == "time"
            margin, widest = (0, channel.n_taps - 1) if in_time else (-(bem.order // 2), 0)
            while margin < widest and count(margin) < (bem.order + 1) * channel.n_taps:
                margin += 1
        super().__init__(waveform, pilots, bem, channel, margin, channel_power)
        self.weighted = check.flag("weighted", weighted)
        self._warn(*identifiability(self.observation).problems)

    def _filter(self, noise_var: float | Tensor) -> Tensor:
        noise = self.observation.noise_covariance() if self.weighted else None
        return unbiased_filter(self.observation.matrix(), noise)
