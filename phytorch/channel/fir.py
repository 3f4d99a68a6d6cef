"""The time-varying FIR filter."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.linalg import BandMatrix
from phytorch.linalg._shifts import sliding_product
from phytorch.linalg.inverse_diagonal import suits_kernel


class TimeVaryingFir(Block):
    """`y[n] = Σ_l h[n, l] x[n − l]` (Tang 2007, eq. 2.11): linear, not cyclic.

    >>> taps = torch.tensor([1.0, 0.5]).expand(3, 2)
    >>> TimeVaryingFir()(torch.tensor([2.0, 0.0, 0.0]), taps, history=torch.tensor([4.0]))
    tensor([4., 1., 0.])
    """

    def forward(self, signal: Tensor, taps: Tensor, history: Tensor | None = None) -> Tensor:
        """Filter `signal [..., n]` by `taps [..., n, l]`.

        `history [..., any]` is what was sent just before, oldest sample first. Before that, and
        by default, there was silence.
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
