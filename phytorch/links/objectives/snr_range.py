"""Training over a range of SNRs."""

from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.links.base import Link
from phytorch.links.chains.block import BlockLink
from phytorch.links.chains.slot import SlotLink
from phytorch.links.objectives.link import LinkLoss


class SnrRangeLoss(LinkLoss):
    """A `LinkLoss` in which each trial of a batch has an SNR of its own.

    It trains one network for a whole range of SNRs. With a `MixedChannel` in the link, each trial
    also has its own speed and delay spread. The metrics are averaged over the batch before they are
    converted to dB.

    Args:
        link: A `BlockLink` or a `SlotLink`, with differentiable metrics such as `cross_entropy`.
        snr_db: The lowest and the highest SNR. Each trial's is drawn between them, uniformly in dB.
        blocks: The trials in each training step.
        validation_blocks: The trials by which the best step is chosen.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.equalization import OneTapEqualizer
        >>> from phytorch.links import Receiver
        >>> from phytorch.modem import Constellation
        >>> from phytorch.waveform import Ofdm
        >>> ofdm, channel = Ofdm(64), make_channel("awgn")
        >>> receivers = {"one_tap": Receiver(OneTapEqualizer(ofdm))}
        >>> link = BlockLink(Constellation("qpsk"), ofdm, channel, receivers, metrics=["mse"])
        >>> loss = SnrRangeLoss(link, snr_db=[10, 30])
        >>> -30 < loss(torch.Generator().manual_seed(0)).item() < -10
        True
    """

    def __init__(
        self, link: Link, snr_db: Sequence[float], blocks: int = 32, validation_blocks: int = 256
    ) -> None:
        if not isinstance(link, BlockLink | SlotLink):
            remedy = "it takes one SNR for a batch; use LinkLoss with a list of SNRs"
            raise ParameterError("link", type(link).__name__, remedy)
        if not isinstance(snr_db, list | tuple) or len(snr_db) != 2:
            raise ParameterError(
                "snr_db", snr_db, "give the lowest and the highest, as in [10, 30]"
            )
        super().__init__(link, snr_db[0], blocks, validation_blocks)
        self.snr_db = [check.snr_db(snr) for snr in snr_db]

    def _noise_vars_of_step(self, blocks: int, generator: torch.Generator) -> list[Tensor]:
        (low, high), link = self.snr_db, self.link
        uniform = torch.rand(blocks, generator=generator, dtype=torch.float64, device=link.device)
        return [(10 ** (-(low + (high - low) * uniform) / 10)).to(link.dtype.to_real())]
