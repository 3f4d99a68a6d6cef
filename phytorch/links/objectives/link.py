"""Training through a simulated link."""

from collections.abc import Callable

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.bem import Bem
from phytorch.block import one_pass
from phytorch.channel import snr_db_to_noise_var
from phytorch.design import cosine_window
from phytorch.design.objective import Numbers, Objective, decibels, one_or_more
from phytorch.equalization import Equalizer
from phytorch.errors import ParameterError
from phytorch.estimation import BemEstimator
from phytorch.links.base import Link
from phytorch.links.receivers.block import Receiver
from phytorch.links.scores import counts_bits
from phytorch.waveform import PilotLayout, Waveform

_PART = 64  # validation blocks that are evaluated at once


class LinkLoss(Objective):
    """The mean of a link's metrics, in dB, as a loss for whatever is trainable in it.

    Several curves, metrics and SNRs are averaged in dB, on the same draws.

    Args:
        link: with differentiable metrics, such as `mse`, `nmse` or `cross_entropy`.
        snr_db: one or several.
        blocks: channel draws per step.
        validation_blocks: draws by which the best step is chosen.
        warm_up: another loss of the same parameters, for the first half of the steps. The MSE at a
            high SNR suits a window: noise leaves poor local minima, and a cross-entropy rests on
            few rare fades.
    """

    def __init__(
        self,
        link: Link,
        snr_db: Numbers,
        blocks: int = 32,
        validation_blocks: int = 256,
        warm_up: Objective | None = None,
    ) -> None:
        super().__init__()
        if counts_bits(metrics := getattr(link, "metrics", ())):
            raise ParameterError("link.metrics", metrics, "ber has no gradient; use cross_entropy")
        self.link, self.noise_vars = link, one_or_more("snr_db", snr_db, snr_db_to_noise_var)
        self.warm_up = warm_up
        self.blocks = check.integer("blocks", blocks, 1)
        self.validation_blocks = check.integer("validation_blocks", validation_blocks, 1)
        n_bytes = 64 * self.blocks * len(self.noise_vars) * link.workspace(link.curves)
        check.memory("blocks", blocks, n_bytes, "use fewer")
        self._warming_up = False

    def forward(self, generator: torch.Generator) -> Tensor:
        if self._warming_up and self.warm_up is not None:
            return self.warm_up(generator)
        return decibels(self._sums(self.blocks, generator) / self.blocks).mean()

    def validate(self, generator: torch.Generator) -> Tensor:
        total = self.validation_blocks
        sizes = [min(_PART, total - start) for start in range(0, total, _PART)]
        sums = torch.stack([self._sums(size, generator) for size in sizes])
        return decibels(sums.sum(0) / total).mean()

    def adjust(self, progress: float, draws: Callable[[], torch.Generator]) -> bool:
        before = self._warming_up
        self._warming_up = progress < 0.5 and self.warm_up is not None
        return before != self._warming_up

    def get_extra_state(self) -> bool:
        return self._warming_up

    def set_extra_state(self, state: bool) -> None:
        self._warming_up = state

    @one_pass()
    def _sums(self, blocks: int, generator: torch.Generator) -> Tensor:
        link, draw = self.link, self.link.draw(blocks, generator)
        sums = [
            values.sum().double()
            for noise_var in self.noise_vars
            for metrics in link.evaluate(draw, noise_var, link.curves).values()
            for metric, values in metrics.items()
            if metric != "diverged"
        ]
        return torch.stack(sums) + 1e-30


def trainable_receiver(
    waveform: Waveform,
    pilots: PilotLayout,
    bem: Bem,
    estimator: Callable[..., BemEstimator],
    equalizer: Callable[..., Equalizer],
    order: int = 4,
) -> Receiver:
    """A receiver whose pilots, at their present energy, and whose estimator's window are trainable.

    They start as copies of `pilots` and of the window of `bem`; see `cosine_window` for
    `order`. Give the link `receiver.equalizer.sent_pilots`.
    """
    learned = pilots.trainable()
    window = cosine_window(waveform.size, order, bem.window, train_loading=False)
    model = Bem(bem.basis, window, bem.absorb_window)
    return Receiver(equalizer(pilots=learned), estimator(pilots=learned, bem=model))
