"""Single-carrier blocks."""

from torch import Tensor

from phytorch.waveform.base import Waveform


class SingleCarrier(Waveform):
    """Single-carrier blocks, in which each symbol is one sample: $x[t] = s[t]$.

    See Tang 2007, section 2.3.3. `Padded` gives the blocks zero padding or a known guard.

    Args:
        n: The number of symbols in a block.
        cp: The length of the cyclic prefix, in samples. With 0 there is no guard.
        rolloff: The length of the raised-cosine ramps, in samples; see `Waveform`.

    Examples:
        >>> import torch
        >>> SingleCarrier(n=4, cp=1)(torch.arange(4.0))
        tensor([3., 0., 1., 2., 3.])
    """

    domain = "time"

    def to_time(self, symbols: Tensor) -> Tensor:
        return symbols

    def from_time(self, samples: Tensor) -> Tensor:
        return samples
