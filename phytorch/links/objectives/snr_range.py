"""Training over a range of SNRs."""

from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import one_pass
from phytorch.errors import ParameterError
from phytorch.links.base import Link
from phytorch.links.chains.block import BlockLink
from phytorch.links.chains.slot import SlotLink
from phytorch.links.objectives.link import LinkLoss


class SnrRangeLoss(LinkLoss):
    """A `LinkLoss` in which each example of a batch has an SNR of its own.

    With a `MixedChannel` in the link, each has its own speed and delay spread too.

    Args:
        link: a `BlockLink` or a `SlotLink`, with differentiable metrics.
        snr_db: the lowest and the highest. Between them it is drawn uniformly in dB.
        blocks: examples per step.
        validation_blocks: those by which the best step is chosen.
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
        if {"bler", "throughput"} & set(link.metrics):
            remedy = "block errors have no gradient; use cross_entropy"
            raise ParameterError("link.metrics", link.metrics, remedy)
        super().__init__(link, snr_db[0], blocks, validation_blocks)
        self.snr_db = [check.snr_db(snr) for snr in snr_db]

    @one_pass()
    def _sums(self, blocks: int, generator: torch.Generator) -> Tensor:
        link, draw = self.link, self.link.draw(blocks, generator)
        shares = torch.rand(blocks, generator=generator, dtype=torch.float64, device=link.device)
        low, high = self.snr_db
        noise_var = (10 ** (-(low + (high - low) * shares) / 10)).to(link.dtype.to_real())
        sums = [
            values.sum().double()
            for metrics in link.evaluate(draw, noise_var, link.curves).values()  # type: ignore[arg-type]
            for metric, values in metrics.items()
            if metric != "diverged"
        ]
        return torch.stack(sums) + 1e-30
