"""Fading as a frequency response on subcarriers, constant within each block."""

from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch.block import Block
from phytorch.channel.fading import Fading
from phytorch.channel.statistics import ChannelStatistics
from phytorch.linalg import right_multiply


def steering(delays: Tensor, frequencies: Tensor, n: int) -> Tensor:
    """Each path's frequency response, as `[delays, frequencies]`.

    Delays are in samples, and frequencies in subcarrier spacings for the FFT size `n`.
    """
    return torch.exp(-2j * torch.pi / n * delays.to(frequencies.device)[:, None] * frequencies)


class ToneFading(Block):
    r"""Draws a channel's frequency response on subcarriers, held constant within each block.

    $$H[t, k] = \sum_p c_p(t)\, e^{-j 2 \pi k \tau_p / n}$$

    $c_p(t)$ is the gain of path $p$ at the time of block $t$, and $\tau_p$ its delay in samples,
    which need not be whole. The subcarrier $k$ counts from the lower band edge. Use it for slow
    channels, since it models no inter-carrier interference; `SlotFading` does.

    Args:
        channel: The statistics to draw from.
        n: The number of subcarriers in the band.
        times: The ascending times `[blocks]` of the blocks, in samples.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> fading = ToneFading(make_channel(doppler=1e-4), 64, times=torch.tensor([0, 70, 140]))
        >>> fading((10,), torch.Generator().manual_seed(0)).shape
        torch.Size([10, 3, 64])
    """

    _steering: Tensor

    def __init__(self, channel: ChannelStatistics, n: int, times: Tensor) -> None:
        super().__init__()
        paths, delays = channel.by_path()
        self._fading = Fading(paths, times)
        self._table("_steering", steering(delays, torch.arange(n), n))

    def forward(
        self, batch_shape: Sequence[int], generator: torch.Generator, tones: Tensor | None = None
    ) -> Tensor:
        """Draw independent realisations.

        Args:
            batch_shape: The leading axes of the result.
            generator: The source of randomness, on the block's device.
            tones: The indices `[subcarriers]` at which to evaluate the response. None takes all
                `n`.

        Returns:
            The frequency response, `[*batch_shape, blocks, subcarriers]`.
        """
        matrix = self._steering if tones is None else self._steering[:, tones]
        return right_multiply(self._fading(batch_shape, generator), matrix)
