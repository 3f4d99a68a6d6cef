"""Equalizing the scored blocks of a frame."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.waveform import FrameLayout


class FrameEqualizer(Block):
    """Runs an equalizer on each scored block, and joins their data. It is called like one.

    Args:
        equalizer: makes one for a block, as `equalizer(pilots=layout)`.
        pilots: the frame.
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
        """`received` and `taps` cover the kept samples of the whole frame."""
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
        return Equalized(
            symbols,
            joined("error_var"),
            joined("gain"),
            joined("diverged"),
            joined("disturbance_var"),
        )

    def workspace(self, n_taps: int, variance: bool) -> int:
        """See `Equalizer.workspace`."""
        return max(e.workspace(n_taps, variance) for e in self._each if isinstance(e, Equalizer))
