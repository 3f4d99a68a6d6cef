"""The training of a whole slot, with a pilot value and a data amplitude on each element."""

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

_OVERLAP_WEIGHT = 4.0  # the final penalty on pilots that share elements with data, in bits


class SlotLoss(Objective):
    r"""A loss that designs the pilots and the data amplitudes of a whole slot.

    $$\mathcal{L} = -R + \mu P$$

    $R$ is the rate in bits per resource element, $P$ the slot's peak-to-average power ratio (PAPR)
    in dB, and $\mu$ is `papr_weight`. Unlike the other losses, this one is in bits and not in dB.
    The mean energy of an element stays 1. The layers have pilots of their own, and share the data
    amplitudes.

    In the first steps, $R$ is a closed form. Then the data leaves the elements where it has become
    faint. In the last steps, and for choosing the best step, $R$ comes from the cross-entropy of a
    simulated receiver that is aware of inter-carrier interference. `result` gives the `Design`,
    which `NrTransmitter` sends and `GoodputLink` rates.

    Args:
        slot: It gives the timing, the subcarriers and the layers. Training does not start from its
            pilots.
        channel: The statistics of the channel, which the receiver knows.
        constellation: The constellation of the data during training.
        snr_db: One SNR in dB, or a list to average over.
        doppler_spacings: The largest Doppler shift in subcarrier spacings, or a list to average
            over. None takes the channel's.
        n_rx: The number of receive antennas.
        apart: Keep the pilots off the elements that carry data.
        papr_weight: The bits per element that one dB of PAPR costs.
        train_constellation: Also move the constellation's points, in the simulated steps.
        link_share: The fraction of the steps that simulate the link, which are the last ones.
        blocks: The slots in each of those steps.
        validation_blocks: The slots by which the best step is chosen.
        seed: The seed of the initial pilots.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import nr_slot
        >>> slot, channel = nr_slot(resource_blocks=1), make_channel(n_taps=2, doppler=1e-3)
        >>> loss = SlotLoss(slot, channel, Constellation("16qam"), snr_db=15)
        >>> loss.result().slot.pilots.shape  # [layers, symbols, subcarriers], not yet trained
        torch.Size([1, 14, 12])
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
            each.predicted(pattern, noise_var)
            for each in self._rates
            for noise_var in self.noise_vars
        ]
        loss = self._penalty(pattern, self.blocks, generator) - torch.stack(rates).mean()
        if self.apart:
            pilots, data = squared_magnitude(pattern.pilots).sum(0), pattern.amplitudes.square()
            overlap = pilots * data.sum(0) / (pilots + data.sum(0) + 1e-6)
            loss = loss + _OVERLAP_WEIGHT * self._progress**2 * overlap.mean()
        return loss

    def validate(self, generator: torch.Generator) -> Tensor:
        return self._simulated(self.pattern.sent(self.apart), self.validation_blocks, generator)

    def adjust(self, progress: float, draws: Callable[[], torch.Generator]) -> bool:
        """Switch to the simulated link when its steps begin, and return true at that moment."""
        before, self._progress = self._through_link(), progress
        if switched := self._through_link() and not before:
            self.pattern.settle(self.apart)
        return switched

    @torch.no_grad()
    def result(self) -> Design:
        """The design so far, with its slot and any trained constellation."""
        slot = self._rates[0].slot.with_pattern(*self.pattern.sent(self.apart)[:2]).cpu()
        if not self.train_constellation:
            return Design(domain="frequency", slot=slot)
        points = Constellation(points=self.constellation.points.cpu())
        return Design(domain="frequency", slot=slot, constellation=points)

    def get_extra_state(self) -> float:
        """The progress of training, from 0 to 1, which a checkpoint stores."""
        return self._progress

    def set_extra_state(self, state: float) -> None:
        """Restore the stage of training from a checkpoint.

        Args:
            state: What `get_extra_state` returned.
        """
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
