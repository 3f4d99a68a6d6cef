"""Frames of several short symbols, each with its own guard, as one waveform."""

from torch import Tensor
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch.waveform.base import Waveform
from phytorch.waveform.ofdm import Ofdm
from phytorch.waveform.otfs import Otfs


class OfdmFrame(Waveform):
    """OFDM symbols one after the other, each behind a cyclic prefix.

    Position `m · subcarriers + k` is subcarrier `k` of symbol `m`, in FFT order. The exact
    equalizer and the estimators take the frame as it is; a `SymbolwiseEqualizer` gives it
    those that work on tones.

    Args:
        subcarriers: of one symbol.
        symbols: in the frame.
        cp: samples in each prefix.

    Attributes:
        symbol: the waveform of one symbol.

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


class ZeroPaddedOtfs(Waveform):
    """OTFS with zeros behind each symbol in place of a prefix (Thaj and Viterbo 2020).

    That is a larger grid whose last delays stay empty, and receivers work on all of it.

    Args:
        delay_bins: those that carry symbols, numbered as in `Otfs`.
        doppler_bins: also the number of symbols in time.
        length: zeros behind each; it is kept as `cp`.

    >>> import torch
    >>> ZeroPaddedOtfs(2, 2, length=1)(torch.tensor([0, 0, 0, 2**0.5])).real.round()
    tensor([ 0.,  1.,  0.,  0., -1.,  0.])
    """

    domain = "delay_doppler"

    def __init__(self, delay_bins: int, doppler_bins: int, length: int) -> None:
        delays = check.integer("delay_bins", delay_bins, 1)
        bins = check.integer("doppler_bins", doppler_bins, 1)
        super().__init__(delays * bins, check.integer("length", length, 0, delays))
        self.inner, self._core = Otfs(self.n, bins), Otfs(self.n + bins * self.cp, bins)
        self.span = self.size = self._core.n

    @property
    def period(self) -> int:
        return self.span

    @property
    def core(self) -> Waveform:
        return self._core

    def to_time(self, symbols: Tensor) -> Tensor:
        return self.inner.to_time(symbols)

    def from_time(self, samples: Tensor) -> Tensor:
        return self.inner.from_time(samples)

    def powers_to_time(self, powers: Tensor) -> Tensor:
        """`[..., span]`, with the zeros."""
        return self._core.powers_to_time(pad(powers, (0, self.span - self.n)))

    def forward(self, symbols: Tensor) -> Tensor:
        """Modulate `[..., n]` symbols to `[..., n + doppler_bins · length]` samples."""
        check.axis("symbols", symbols, self.n)
        return self.cyclic_block(symbols)

    def cyclic_block(self, symbols: Tensor, guard: bool = True) -> Tensor:
        return self._core.to_time(pad(symbols, (0, self.span - self.n)))

    def remove_guard(self, samples: Tensor, dim: int = -1) -> Tensor:
        """Nothing is removed."""
        check.axis("samples", samples, self.period, dim)
        return samples

    def extra_repr(self) -> str:
        return f"{self.inner.delay_bins}×{self.inner.doppler_bins}, length={self.cp}"
