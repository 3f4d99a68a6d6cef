"""Training through a simulated link."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._batches import part_sizes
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
    r"""A loss that trains pilots, windows or networks through a simulated link.

    $$\mathcal{L} = \frac{1}{K} \sum_{k=1}^{K} 10 \log_{10} \bar{m}_k$$

    $\bar{m}_k$ is the mean of one metric over a batch of trials, and $k$ runs over all of the
    link's curves and metrics at all SNRs. They share the same draws. Give the loss to `train`, or
    call it with a generator in a loop of your own.

    Args:
        link: A link with trainable parts and differentiable metrics, such as `mse`, `nmse` or
            `cross_entropy`. Error rates have no gradient, and are refused.
        snr_db: One SNR in dB, or a list of them.
        blocks: The trials in each training step.
        validation_blocks: The trials by which the best step is chosen.
        warm_up: Another loss of the same parameters, for the first half of the steps. For a window,
            the mean squared error at a high SNR suits: noise leaves poor local minima, and a
            cross-entropy rests on a few rare fades. None uses this loss throughout.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.equalization import OneTapEqualizer
        >>> from phytorch.links import BlockLink
        >>> from phytorch.modem import Constellation
        >>> from phytorch.waveform import Ofdm
        >>> ofdm, channel = Ofdm(64), make_channel("awgn")
        >>> receivers = {"one_tap": Receiver(OneTapEqualizer(ofdm))}
        >>> link = BlockLink(Constellation("qpsk"), ofdm, channel, receivers, metrics=["mse"])
        >>> round(LinkLoss(link, snr_db=20)(torch.Generator().manual_seed(0)).item())
        -20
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
        if {"bler", "throughput", "goodput"} & set(metrics):
            remedy = "block errors have no gradient; use cross_entropy"
            raise ParameterError("link.metrics", metrics, remedy)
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
        sums = torch.stack([self._sums(size, generator) for size in part_sizes(total, _PART)])
        return decibels(sums.sum(0) / total).mean()

    def adjust(self, progress: float, draws: Callable[[], torch.Generator]) -> bool:
        """End the warm-up halfway, and return true when the loss has just changed."""
        before = self._warming_up
        self._warming_up = progress < 0.5 and self.warm_up is not None
        return before != self._warming_up

    def get_extra_state(self) -> bool:
        """Whether the warm-up is running, which a checkpoint stores."""
        return self._warming_up

    def set_extra_state(self, state: bool) -> None:
        """Restore the stage of training from a checkpoint.

        Args:
            state: What `get_extra_state` returned.
        """
        self._warming_up = state

    def _noise_vars_of_step(self, blocks: int, generator: torch.Generator) -> Sequence[Any]:
        """The noise variances at which one batch of draws is evaluated."""
        return self.noise_vars

    @one_pass()
    def _sums(self, blocks: int, generator: torch.Generator) -> Tensor:
        """The sum over new draws, for each noise variance, curve and metric."""
        link, draw = self.link, self.link.draw(blocks, generator)
        sums = [
            values.sum().double()
            for noise_var in self._noise_vars_of_step(blocks, generator)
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
    """Build a receiver whose pilot values and estimator window can be trained together.

    The pilots keep their present energy. Give the link `receiver.equalizer.sent_pilots`, so that it
    sends the pilots that are being trained.

    Args:
        waveform: The link's waveform.
        pilots: The pilots to start from. They are copied.
        bem: The estimator's basis expansion model. Training starts from a copy of its window.
        estimator: Builds the estimator when called as `estimator(pilots=..., bem=...)`.
        equalizer: Builds the equalizer when called as `equalizer(pilots=...)`.
        order: The order of the trainable `cosine_window`.

    Returns:
        The receiver, whose parameters are the pilot values and the window's shape.

    Examples:
        ```sh
        phytorch experiment=joint_training
        ```
    """
    learned = pilots.trainable()
    window = cosine_window(waveform.size, order, bem.window, train_loading=False)
    model = Bem(bem.basis, window, bem.absorb_window)
    return Receiver(equalizer(pilots=learned), estimator(pilots=learned, bem=model))
