"""The linear minimum mean square error (LMMSE) estimate of the channel over a whole slot."""

from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block, precomputed
from phytorch.channel import ChannelStatistics, SlotChannel
from phytorch.channel.slot_fading import by_user
from phytorch.estimation._inputs import warn_of_scale
from phytorch.estimation.slot._equations import Equations, Sent
from phytorch.estimation.slot._prior import SlotPrior
from phytorch.estimation.slot.base import SlotEstimate, require_pilots
from phytorch.modem import SoftSymbols
from phytorch.waveform import Slot

CAUTION = 50.0
_NEGLIGIBLE = 0.03  # of the noise: modes with less power together are counted as noise


class SlotLmmseEstimator(Block):
    """Estimates the channel's Karhunen-Loève modes from every element of the pilot symbols.

    The empty elements count too: the pilots' own inter-carrier interference (ICI) tells the
    channel's slope, which carries the estimate to about twice the Doppler shift that the pilots'
    spacing alone would allow. Unknown data and its ICI are counted as noise. Given a prior on the
    data, all symbols are observed, with the data's means as further pilots.

    The normal equations are solved by conjugate gradients. The preconditioner is their mean over
    the pilots' values, which has one small block for each mode in delay; it also gives the error.

    Args:
        slot: with its pilots.
        channel: the statistics to assume; or a list, with those of each user.
        ici: false gives the conventional estimator, which takes the channel to stand still within
            a symbol and counts all ICI as noise.
        steps: the most steps of conjugate gradients. A CPU stops as soon as they have converged.
        caution: a prior's variances count this many times. Soft symbols were detected on the last
            estimate, so their errors are not independent, and tend to confirm it. Taken at face
            value, they make a wrong estimate look sure, and a loop then stalls.
        channel_power: the channel's mean power, in the units of the signal and of `noise_var`.
            On the CPU, a signal that is far from it warns.

    >>> from phytorch.channel import make_channel
    >>> from phytorch.waveform import nr_slot
    >>> slot = nr_slot(resource_blocks=4)
    >>> channel = make_channel("tdl_c", n=slot.n, subcarrier_spacing_hz=15e3, doppler_spacings=0.1)
    >>> estimate = SlotLmmseEstimator(slot, channel)(torch.ones(10, 2, 14, 48) + 0j, 0.01)
    >>> estimate.channel.response().shape
    torch.Size([10, 2, 1, 14, 48])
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
        """See `SlotEstimator`."""
        slot, power = self.slot, self.channel_power
        batch, flat = slot.checked_grid(grid), grid.reshape(-1, *grid.shape[-3:])
        noise = check.per_example("noise_var", noise_var, batch)
        if prior is None:
            warn_of_scale(flat[..., ::8], noise, power, self._sent_power, axes=3)
            equations = self._from_pilots(noise / power, flat.dtype)
        else:
            equations = self._equations(prior, noise / power, flat.dtype)
        # The solver's tolerance is in units of the prior's power.
        coefficients = equations.solve(flat if power == 1 else flat / power**0.5, self.steps)
        coefficients = coefficients.reshape(*batch, *coefficients.shape[1:]) * power**0.5
        error = (equations.error_var * power).expand(len(flat), -1, -1, -1)
        return SlotEstimate(
            SlotChannel(slot, coefficients, self._prior.delay_modes()),
            error.reshape(*batch, *error.shape[1:]),
        )

    def error_var(self, noise_var: float) -> Tensor:
        """What an estimate from the pilots leaves unexplained: `[symbols, subcarriers]`.

        This closed form holds for pilots that are spread evenly over the subcarriers. To train a
        pattern, which need not stay so, use `phytorch.design.SlotRate`.
        """
        level = check.number("noise_var", noise_var, 0) / self.channel_power
        return self._from_pilots(level, torch.complex128).error_var[0, 0] * self.channel_power

    def extra_repr(self) -> str:
        _, in_delay, _, _, in_time = self._prior.factor.shape
        return f"ici={self.ici}, modes in time={in_time}, modes in delay={in_delay}"

    @precomputed
    def _from_pilots(self, noise_var: float | Tensor, dtype: torch.dtype) -> Equations:
        return self._equations(None, noise_var, dtype)

    def _equations(
        self, prior: SoftSymbols | None, noise_var: float | Tensor, dtype: torch.dtype
    ) -> Equations:
        tails = self._prior.tails
        count = len(tails) if self.ici else 1
        if not isinstance(noise_var, Tensor):
            count = min(count, max(1, sum(tail > _NEGLIGIBLE * noise_var for tail in tails)))
        sent = Sent.of(self.slot, prior, self.caution, dtype)
        return Equations(
            self.slot, self._prior.modes(), sent, noise_var, count, coupled=prior is None
        )
