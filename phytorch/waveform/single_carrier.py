"""Single-carrier blocks."""

from torch import Tensor

from phytorch.waveform.base import Waveform


class SingleCarrier(Waveform):
    """`A = I`: each symbol is one sample (Tang 2007, section 2.3.3).

    It has a cyclic prefix, or with `cp=0` no guard. `Padded` gives it a zero or known one.

    >>> import torch
    >>> SingleCarrier(n=4, cp=1)(torch.arange(4.0))
    tensor([3., 0., 1., 2., 3.])
    """

    domain = "time"

    def to_time(self, symbols: Tensor) -> Tensor:
        return symbols

    def from_time(self, samples: Tensor) -> Tensor:
        return samples
