"""Training of a whole slot: a pilot and a data amplitude on each element."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics, snr_db_to_noise_var
from phytorch.design._slot_patterns import Pattern, TrainedPattern
from phytorch.design.objective import Design, Numbers, Objective, one_or_more
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude
from phytorch.links.curves._pattern_rates import PatternRates
from phytorch.modem import Constellation
from phytorch.waveform import Slot

_APART = 4.0  # the last weight of the overlap of pilots and data, in bits per element


class SlotLoss(Objective):
    """Minus the bits per element of a slot, as a loss for its pilots and data amplitudes.

    The slot's mean energy stays 1 for an element. The first steps follow a closed form of the
    rate. Then the data leaves the elements where it has become faint, and the last steps follow the
    cross-entropy of the ICI-aware receiver's LLRs, which also chooses the best step. The layers
    have their own pilots and share the amplitudes.

    Args:
        slot: it gives the timing, the subcarriers and the layers, but not the start.
        channel: the statistics, which the receiver knows.
        constellation: of the data while training.
        snr_db: one, or several to average over.
        doppler_spacings: one largest Doppler shift in subcarrier spacings, or several to average
            over; by default the channel's.
        n_rx: receive antennas.
        apart: keep the pilots off the elements with data.
        papr_weight: bits per element that a dB of the slot's peak-to-average power ratio costs.
        train_constellation: also move the constellation's points, in the steps through the link.
        link_share: the share of the steps that go through the link.
        blocks: slots in each of those.
        validation_blocks: slots by which the best step is chosen.
        seed: of the first pilots.
    """

    def __init__(
        self,
        slot: Slot,
        channel: ChannelStatistics,
        constellation: Constellation,
        snr_db: Numbers,
        doppler_spacings: Numbers | None = None,
        n_rx: int = 2,
        apart: bool = False,
        papr_weight: float = 0.0,
        train_constellation: bool = False,
        link_share: float = 0.2,
        blocks: int = 8,
        validation_blocks: int = 64,
        seed: int = 0,
    ) -> None:
        super().__init__()
        self.noise_vars = one_or_more("snr_db", snr_db, snr_db_to_noise_var)
        channels = [channel]
        if doppler_spacings is not None:
            name = "doppler_spacings"
            shifts = one_or_more(name, doppler_spacings, lambda x: check.number(name, x, 0, 4))
            channels = [channel.with_doppler(shift / slot.n) for shift in shifts]
        self.apart = check.flag("apart", apart)
        self.papr_weight = check.number("papr_weight", papr_weight, 0)
        self.link_share = check.number("link_share", link_share, 0, 1)
        self.blocks = check.integer("blocks", blocks, 1)
        self.validation_blocks = check.integer("validation_blocks", validation_blocks, 1)
        self.train_constellation = check.flag("train_constellation", train_constellation)
        if self.train_constellation:
            if not self.link_share:
                raise ParameterError("link_share", 0, "only the link trains a constellation")
            constellation = Constellation(points=constellation.points.detach(), trainable=True)
        self.constellation = constellation
        self.pattern = TrainedPattern(slot.pilots.shape, check.integer("seed", seed))
        self._rates = [PatternRates(slot, each, constellation, n_rx) for each in channels]
        self._modules_of_rates, self._progress = nn.ModuleList(self._rates), 0.0
        n_bytes = 256 * self.blocks * len(self.noise_vars) * self._rates[0].link.workspace([""])
        check.memory("blocks", blocks, n_bytes * len(channels), "use fewer")

    def forward(self, generator: torch.Generator) -> Tensor:
        pattern = self.pattern()
        if self._through_link():
            return self._simulated(pattern, self.blocks, generator)
        rates = [
            each.predicted(pattern, noise) for each in self._rates for noise in self.noise_vars
        ]
        loss = self._penalty(pattern, self.blocks, generator) - torch.stack(rates).mean()
        if self.apart:
            pilots, data = squared_magnitude(pattern.pilots).sum(0), pattern.amplitudes.square()
            overlap = pilots * data.sum(0) / (pilots + data.sum(0) + 1e-6)
            loss = loss + _APART * self._progress**2 * overlap.mean()
        return loss

    def validate(self, generator: torch.Generator) -> Tensor:
        return self._simulated(self.pattern.sent(self.apart), self.validation_blocks, generator)

    def adjust(self, progress: float, draws: Callable[[], torch.Generator]) -> bool:
        before, self._progress = self._through_link(), progress
        if switched := self._through_link() and not before:
            self.pattern.settle(self.apart)
        return switched

    @torch.no_grad()
    def result(self) -> Design:
        slot = self._rates[0].slot.with_pattern(*self.pattern.sent(self.apart)[:2]).cpu()
        if not self.train_constellation:
            return Design(domain="frequency", slot=slot)
        points = Constellation(points=self.constellation.points.cpu())
        return Design(domain="frequency", slot=slot, constellation=points)

    def get_extra_state(self) -> float:
        return self._progress

    def set_extra_state(self, state: float) -> None:
        self._progress = state

    def _through_link(self) -> bool:
        return self._progress >= 1 - self.link_share

    def _simulated(self, pattern: Pattern, blocks: int, generator: torch.Generator) -> Tensor:
        rates = [
            each.simulated(pattern, noise_var, blocks, generator)
            for each in self._rates
            for noise_var in self.noise_vars
        ]
        return self._penalty(pattern, blocks, generator) - torch.stack(rates).mean()

    def _penalty(self, pattern: Pattern, blocks: int, generator: torch.Generator) -> Tensor | float:
        if not self.papr_weight:
            return 0.0
        return self.papr_weight * self._rates[0].papr_db(pattern, blocks, generator)
