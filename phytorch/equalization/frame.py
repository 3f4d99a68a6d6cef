"""Equalizing the scored blocks of a frame."""

from collections.abc import Callable
from dataclasses import fields

import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.waveform import FrameLayout


class FrameEqualizer(Block):
    """Equalizes each scored block of a frame on its own, and joins their data.

    The blocks of a `FrameLayout` differ in their pilots, so each gets an equalizer of its own.

    Args:
        equalizer: Builds the equalizer of one block, when called as `equalizer(pilots=layout)`.
        pilots: The frame: each block's layout, and which blocks are scored.

    Examples:
        >>> from functools import partial
        >>> from phytorch.equalization import ExactEqualizer
        >>> from phytorch.waveform import Ofdm, PilotLayout
        >>> ofdm, layouts = Ofdm(8, cp=1), [PilotLayout(8, [0, 4]), PilotLayout(8)]
        >>> frame = FrameLayout(ofdm, layouts, scored=[0, 1])
        >>> equalizer = FrameEqualizer(partial(ExactEqualizer, ofdm), frame)
        >>> equalizer(torch.ones(16), torch.ones(16, 1), noise_var=0.1).symbols.shape
        torch.Size([14])
    """

    def __init__(self, equalizer: Callable[..., Equalizer], pilots: FrameLayout) -> None:
        super().__init__()
        self.pilots = pilots
        self._each = nn.ModuleList(
            equalizer(pilots=pilots.layouts[index]) for index in pilots.scored
        )

    def forward(
        self,
        received: Tensor,
        taps: Tensor,
        noise_var: float | Tensor,
        *,
        csi_error: Tensor | None = None,
        variance: bool = False,
    ) -> Equalized:
        """Equalize a frame whose guards have been removed.

        Args:
            received: `[..., t]`, the kept samples of all blocks, one block after the other.
            taps: `[..., t, n_taps]`, the channel at those samples.
            noise_var: The noise variance per sample: a number, or one value for each block, as
                `[...]` or `[..., 1]`.
            csi_error: The error power of estimated taps, which counts as further noise, in the same
                shapes. None means that the taps are exact.
            variance: Also find each symbol's error variance.

        Returns:
            The estimates of the data of all scored blocks, `[..., n_data]`.
        """
        check.axis("received", received, len(self.pilots.times))
        check.axis("taps", taps, len(self.pilots.times), -2)
        count = len(self.pilots.layouts)
        blocks, channels = received.chunk(count, -1), taps.chunk(count, -2)
        results = [
            equalizer(
                blocks[index], channels[index], noise_var, csi_error=csi_error, variance=variance
            )
            for index, equalizer in zip(self.pilots.scored, self._each, strict=True)
        ]

        def joined(field: str) -> Tensor | None:
            parts = [getattr(result, field) for result in results]
            if parts[0] is None:
                return None
            return torch.stack(parts).any(0) if field == "diverged" else torch.cat(parts, -1)

        symbols = torch.cat([result.symbols for result in results], -1)
        return Equalized(symbols, *(joined(field.name) for field in fields(Equalized)[1:]))

    def workspace(self, n_taps: int, variance: bool) -> int:
        """Estimate the memory of a call, in which one block is equalized at a time.

        Args:
            n_taps: The channel's length.
            variance: Whether the call finds error variances.

        Returns:
            About how many complex numbers the call holds for each block.
        """
        return max(e.workspace(n_taps, variance) for e in self._each if isinstance(e, Equalizer))
