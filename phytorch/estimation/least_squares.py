"""The least-squares estimator of a block's channel."""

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
    r"""The least-squares (LS) estimator of a channel that changes within a block.

    $$\hat{c} = P^+ y$$

    $y$ is what is observed around the pilots, $c$ holds the coefficients of a basis expansion
    model, and $P^+$ is the pseudo-inverse of the pilot matrix (Tang 2007, eq. 4.42). The estimate
    depends on neither the channel's statistics nor the noise variance. LS does nothing against the
    data's interference, so it is best kept to the inner subcarriers of each pilot cluster.

    Args:
        waveform: Any waveform whose guard interval covers the channel's delay spread.
        pilots: The `PilotLayout` of one block, or the `FrameLayout` of several.
        bem: The basis expansion model whose coefficients are estimated. Its window is the receiver
            window.
        channel: The statistics, which give only the number of taps and the errors.
        margin: How many subcarriers are observed on each side of each pilot cluster; see
            `PilotObservation`. None starts from `-(bem.order // 2)`, or on a single carrier from 0,
            and widens that while there are fewer observations than unknowns.
        weighted: Weight the observations by the inverse covariance of the windowed noise (eq.
            5.29). That is the best unbiased estimate where no data interferes, as when pilots fill
            whole blocks.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`. On
            the CPU, a signal that is far from it gives a `SetupWarning`.

    Examples:
        Without noise it recovers a static channel exactly:

        >>> from phytorch.bem import make_bem
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import Ofdm, fdkd_pilots
        >>> ofdm, channel, pilots = Ofdm(32, cp=1), make_channel(n_taps=2), fdkd_pilots(32, 2, 5)
        >>> estimator = LsEstimator(ofdm, pilots, make_bem("poly", 32, channel, order=1), channel)
        >>> sent = ofdm.to_time(pilots.known_symbols)
        >>> estimator(0.8 * sent + 0.6 * sent.roll(1), noise_var=0).taps[0].real
        tensor([0.8000, 0.6000], dtype=torch.float64)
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
        noise_covariance = self.observation.noise_covariance() if self.weighted else None
        return unbiased_filter(self.observation.matrix(), noise_covariance)
