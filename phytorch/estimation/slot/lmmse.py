"""The linear minimum mean square error (LMMSE) estimate of the channel over a whole slot."""

from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block, precomputed
from phytorch.channel import ChannelStatistics, SlotChannel
from phytorch.channel.slot_fading import by_user
from phytorch.estimation._inputs import warn_of_scale
from phytorch.estimation.slot._equations import CAUTION, NormalEquations, SentMoments
from phytorch.estimation.slot._prior import SlotPrior
from phytorch.estimation.slot.base import SlotEstimate, require_pilots
from phytorch.modem import SoftSymbols
from phytorch.waveform import Slot

_NEGLIGIBLE = 0.03  # modes that together have less than this share of the noise count as noise


class SlotLmmseEstimator(Block):
    r"""The linear minimum mean square error (LMMSE) estimate of the channel over a whole slot.

    The channel is written as a sum of its Karhunen-Loève modes in time and delay, whose gains $z$
    are independent and have unit variance. For each receive antenna,

    $$\hat{z} = (I + A^H W A)^{-1} A^H W y.$$

    $y$ holds every resource element of the OFDM symbols with pilots. A column of $A$ is what the
    pilots leave there through one mode, inter-carrier interference (ICI) included. The diagonal
    matrix $W$ is one over the power of all else on each element: noise, unknown data and its ICI.

    The empty elements count too, because the pilots' own ICI tells how the channel changes within a
    symbol. That carries the estimate to about twice the Doppler shift that the pilots' spacing
    alone would allow. Given soft symbols, all OFDM symbols are observed, and the data's means serve
    as further pilots.

    Conjugate gradients solve the equation. Their preconditioner is the matrix averaged over the
    pilots' values, which has one small block for each mode in delay. It also gives the estimate's
    error variance.

    Args:
        slot: The transmitter's slot, which must have pilots.
        channel: The statistics to assume, as from `make_channel` or `robust_statistics`. A list
            gives those of several users, who share the transmit antennas evenly.
        ici: Whether to estimate the ICI. False gives the conventional estimator, which takes the
            channel to stand still within a symbol and counts all ICI as noise.
        steps: The most steps of conjugate gradients. A CPU stops as soon as they have converged.
        caution: The factor, at least 1, on the variances of soft symbols. They were detected with
            the last estimate, so their errors tend to confirm it. Taken at face value, they make a
            wrong estimate look certain, and an iterative receiver then stalls.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`. On
            the CPU, a signal that is far from it gives a `SetupWarning`.

    Examples:
        Three slots pass a channel of gain 0.5 to two antennas:

        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import nr_slot
        >>> slot = nr_slot(resource_blocks=2)
        >>> channel = make_channel(n_taps=2, n=slot.n, doppler_spacings=0.1)
        >>> grid = 0.5 * slot.pilots.expand(3, 2, 14, 24).cfloat()
        >>> estimate = SlotLmmseEstimator(slot, channel)(grid, noise_var=0.01)
        >>> response = estimate.channel.response()  # [slots, rx, tx, symbols, subcarriers]
        >>> response.shape, round(response.real.mean().item(), 1)
        (torch.Size([3, 2, 1, 14, 24]), 0.5)
    """

    def __init__(
        self,
        slot: Slot,
        channel: ChannelStatistics | Sequence[ChannelStatistics],
        ici: bool = True,
        steps: int = 24,
        caution: float = CAUTION,
        channel_power: float = 1.0,
    ) -> None:
        super().__init__()
        require_pilots(slot)
        users = by_user(slot, channel)
        self.slot, self.ici = slot, check.flag("ici", ici)
        self.steps = check.integer("steps", steps, 1)
        self.caution = check.number("caution", caution, 1)
        self.channel_power = check.positive("channel_power", channel_power)
        self._sent_power = float(slot.energies().detach().sum(0).mean())
        channels = [user for user in users for _ in range(slot.n_tx // len(users))]
        self._prior = SlotPrior(slot, channels).to(slot.device)

    def forward(
        self, grid: Tensor, noise_var: float | Tensor, prior: SoftSymbols | None = None
    ) -> SlotEstimate:
        """Estimate the channel from the pilots, and from soft symbols if there are any.

        Args:
            grid: The received resource grid `[..., rx, symbols, subcarriers]`, from
                `Slot.demodulate`.
            noise_var: The noise variance per resource element: a number, or one for each example,
                `[...]`. A number is faster, since what depends on it is then cached.
            prior: Soft symbols `[..., layers, n_data]` from an earlier pass of the receiver. None
                means that the data is unknown.

        Returns:
            The channel, and its `error_var` of shape `[..., 1, symbols, subcarriers]`.
        """
        slot, power = self.slot, self.channel_power
        batch, flat = slot.checked_grid(grid), grid.reshape(-1, *grid.shape[-3:])
        noise_var = check.per_example("noise_var", noise_var, batch)
        if prior is None:
            warn_of_scale(flat[..., ::8], noise_var, power, self._sent_power, axes=3)
            equations = self._from_pilots(noise_var / power, flat.dtype)
        else:
            sent = SentMoments.of(slot, prior, batch, self.caution, flat.dtype)
            equations = self._equations(sent, noise_var / power, coupled=False)
        # The solver's tolerance is in units of the prior's power.
        coefficients = equations.solve(flat if power == 1 else flat / power**0.5, self.steps)
        coefficients = coefficients.reshape(*batch, *coefficients.shape[1:]) * power**0.5
        error = (equations.error_var * power).expand(len(flat), -1, -1, -1)
        return SlotEstimate(
            SlotChannel(slot, coefficients, self._prior.delay_modes()),
            error.reshape(*batch, *error.shape[1:]),
        )

    def error_var(self, noise_var: float) -> Tensor:
        """The received power that an estimate from the pilots alone leaves unexplained.

        This closed form holds for pilots that are spread evenly over the subcarriers. To train a
        pilot pattern, which need not stay so, use `SlotRate`.

        Args:
            noise_var: The noise variance per resource element.

        Returns:
            The power on each resource element, `[symbols, subcarriers]`.
        """
        noise_var = check.number("noise_var", noise_var, 0) / self.channel_power
        return self._from_pilots(noise_var, torch.complex128).error_var[0, 0] * self.channel_power

    def extra_repr(self) -> str:
        _, in_delay, _, _, in_time = self._prior.factor.shape
        return f"ici={self.ici}, modes in time={in_time}, modes in delay={in_delay}"

    @precomputed
    def _from_pilots(self, noise_var: float | Tensor, dtype: torch.dtype) -> NormalEquations:
        return self._equations(SentMoments.pilots_only(self.slot, dtype), noise_var, coupled=True)

    def _equations(
        self, sent: SentMoments, noise_var: float | Tensor, coupled: bool
    ) -> NormalEquations:
        tails = self._prior.tails
        n_modes = len(tails) if self.ici else 1
        if not isinstance(noise_var, Tensor):
            n_modes = min(n_modes, max(1, sum(tail > _NEGLIGIBLE * noise_var for tail in tails)))
        return NormalEquations(self.slot, self._prior.modes(), sent, noise_var, n_modes, coupled)
