"""A frame of several OFDM symbols, each with its own cyclic prefix, as one waveform."""

from torch import Tensor

from phytorch import _checks as check
from phytorch.waveform.base import Waveform
from phytorch.waveform.ofdm import Ofdm


class OfdmFrame(Waveform):
    """Several OFDM symbols in a row, each with its own cyclic prefix, as one block.

    Use it to compare OFDM with `Otfs` or `Afdm` on a frame of the same size. Position
    `m · subcarriers + k` of the block is subcarrier `k` of symbol `m`, in FFT order.
    `ExactEqualizer` and the estimators take the frame as it is. For an equalizer that works on the
    subcarriers of one symbol, use `SymbolwiseEqualizer`.

    Args:
        subcarriers: The FFT size of one symbol.
        symbols: The number of OFDM symbols in the frame.
        cp: The length of each cyclic prefix, in samples.

    Attributes:
        symbol: The `Ofdm` waveform of one symbol.

    Examples:
        >>> import torch
        >>> OfdmFrame(4, symbols=2, cp=1)(torch.tensor([2.0, 0, 0, 0, 4, 0, 0, 0])).real
        tensor([1., 1., 1., 1., 1., 2., 2., 2., 2., 2.])
    """

    domain = "time_frequency"

    def __init__(self, subcarriers: int, symbols: int, cp: int = 0) -> None:
        symbol = Ofdm(check.integer("subcarriers", subcarriers, 1), cp)
        super().__init__(symbol.n * check.integer("symbols", symbols, 1), cp)
        self.symbol, self.segments = symbol, int(symbols)

    def to_time(self, symbols: Tensor) -> Tensor:
        return self.symbol.to_time(self._rows(symbols)).flatten(-2)

    def from_time(self, samples: Tensor) -> Tensor:
        return self.symbol.from_time(self._rows(samples)).flatten(-2)

    def powers_to_time(self, powers: Tensor) -> Tensor:
        return self._rows(powers).mean(-1).repeat_interleave(self.symbol.n, -1)

    def powers_from_time(self, powers: Tensor) -> Tensor:
        return self.powers_to_time(powers)

    def extra_repr(self) -> str:
        return f"{self.symbol.n}×{self.segments}, cp={self.cp}"

    def _rows(self, x: Tensor) -> Tensor:
        return x.unflatten(-1, (self.segments, -1))
