"""The time-varying finite impulse response (FIR) filter."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.linalg import BandMatrix
from phytorch.linalg._shifts import sliding_product
from phytorch.linalg.inverse_diagonal import suits_kernel


class TimeVaryingFir(Block):
    r"""Passes a signal through a channel: a time-varying finite impulse response (FIR) filter.

    $$y[m] = \sum_l h[m, l]\, x[m - l]$$

    $x$ is the sent signal, $y$ the received one, and $h[m, l]$ the tap with a delay of $l$ samples
    at the time $m$ (Tang 2007, eq. 2.11). The convolution is linear, not cyclic, and its output is
    cut to the length of its input.

    Examples:
        >>> taps = torch.tensor([1.0, 0.5]).expand(3, 2)
        >>> TimeVaryingFir()(torch.tensor([2.0, 0.0, 0.0]), taps, history=torch.tensor([4.0]))
        tensor([4., 1., 0.])
    """

    def forward(self, signal: Tensor, taps: Tensor, history: Tensor | None = None) -> Tensor:
        """Filter a signal.

        Args:
            signal: The sent samples, `[..., n]`.
            taps: The channel at each of these samples, `[..., n, n_taps]`.
            history: The samples `[..., any]` that were sent just before, oldest first. Before them,
                and if this is None, there was silence.

        Returns:
            The received samples, `[..., n]`.
        """
        check.axis("taps", taps, signal.shape[-1], -2)
        memory = taps.shape[-1] - 1
        if signal.device.type != "cpu" or not taps.is_complex() or signal.shape[-1] <= 8 * memory:
            return _filter(signal, taps, history)
        alike = taps.shape[:-1] == signal.shape and taps.dtype == signal.dtype
        if alike and (history is None or not history.shape[-1]) and suits_kernel(signal, taps):
            from phytorch.linalg import _products_cpu  # only the CPU needs Numba

            return _products_cpu.fir(taps.mT, signal)
        # The kernel for a cyclic filter reads the taps once. Only its first samples are wrong.
        output = BandMatrix(taps.mT).matvec(signal)
        output[..., :memory] = _filter(signal[..., :memory], taps[..., :memory, :], history)
        return output


def _filter(signal: Tensor, taps: Tensor, history: Tensor | None) -> Tensor:
    length = signal.shape[-1] + taps.shape[-1] - 1
    if history is not None:
        recent = history[..., max(0, history.shape[-1] - taps.shape[-1] + 1) :]
        signal = torch.cat([recent.expand(*signal.shape[:-1], -1), signal], -1)
    return sliding_product(taps.mT, pad(signal, (length - signal.shape[-1], 0)))
