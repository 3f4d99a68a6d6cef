"""Affine frequency division multiplexing."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.linalg import BandMatrix
from phytorch.waveform.base import Waveform


class Afdm(Waveform):
    r"""Affine frequency division multiplexing (AFDM): each symbol rides on a chirp over the band.

    $$x[t] = \frac{1}{\sqrt{n}} \sum_m s[m]\, e^{j 2 \pi (c_1 t^2 + c_2 m^2 + t m / n)}$$

    $s[m]$ are the symbols and $x[t]$ the samples. The prefix is the same sum at negative $t$, which
    is chirp-periodic; it is cyclic if $2 n c_1$ and $n^2 c_1$ are whole numbers. A path with a
    delay of $l$ samples and a Doppler shift of $a$ subcarrier spacings moves the symbols by
    $a - 2 n c_1 l$. So paths stay apart once $2 n c_1$ exceeds twice the maximum shift.
    `matched_waveform` chooses $c_1$ for a channel.

    Args:
        n: The number of symbols, and of samples, in a block.
        c1: The chirp rate $c_1$ in time. With both rates 0, the waveform is `Ofdm`.
        c2: The chirp rate $c_2$ over the symbols, which only turns each symbol's phase.
        cp: The length of the prefix, in samples.
        rolloff: The length of the raised-cosine ramps, in samples; see `Waveform`.

    Examples:
        >>> Afdm(4, c1=0, c2=0).to_time(torch.tensor([2.0, 0, 0, 0])).real
        tensor([1., 1., 1., 1.])
    """

    domain = "affine"
    _time_chirp: Tensor
    _symbol_chirp: Tensor
    _wrap: Tensor

    def __init__(self, n: int, c1: float, c2: float = 0.0, cp: int = 0, rolloff: int = 0) -> None:
        super().__init__(n, cp, rolloff)
        self.c1, self.c2 = check.number("c1", c1), check.number("c2", c2)
        index = torch.arange(self.n, dtype=torch.float64)
        self._table("_time_chirp", _phasor(self.c1 * index.square()))
        self._table("_symbol_chirp", _phasor(self.c2 * index.square()))
        # The ratios x[t − n] / x[t] and x[t + n] / x[t], for the prefix and the suffix.
        self._table(
            "_wrap",
            _phasor(self.c1 * self.n * torch.stack([self.n - 2 * index, self.n + 2 * index])),
        )
        self._cyclic = bool((self._wrap - 1).abs().max() < 1e-7)

    @property
    def circulant(self) -> bool:
        return self._cyclic

    def to_time(self, symbols: Tensor) -> Tensor:
        dtype = symbols.real.dtype.to_complex()
        return torch.fft.ifft(
            symbols * self._symbol_chirp.to(dtype), norm="ortho"
        ) * self._time_chirp.to(dtype)

    def from_time(self, samples: Tensor) -> Tensor:
        dtype = samples.real.dtype.to_complex()
        spectrum = torch.fft.fft(samples * self._time_chirp.conj().to(dtype), norm="ortho")
        return spectrum * self._symbol_chirp.conj().to(dtype)

    def forward(self, symbols: Tensor) -> Tensor:
        """Modulate `[..., n]` symbols to `[..., cp + n + rolloff]` samples."""
        block, (before, after) = super().forward(symbols), self._wrap
        if self._cyclic:
            return block
        phases = [before[self.n - self.cp :], torch.ones_like(before), after[: self.rolloff]]
        return block * torch.cat(phases).to(block.dtype)

    def channel_matrix(self, rows: Tensor) -> BandMatrix:
        if self._cyclic:
            return BandMatrix(rows)
        lags, times = (torch.arange(size, device=rows.device) for size in rows.shape[-2:])
        source = times - lags[:, None]
        return BandMatrix(rows * torch.where(source < 0, self._wrap[0][source], 1).to(rows.dtype))

    def extra_repr(self) -> str:
        return f"n={self.n}, cp={self.cp}, 2·n·c1={2 * self.n * self.c1:g}, c2={self.c2:.3g}"


class Ocdm(Afdm):
    r"""Orthogonal chirp division multiplexing (OCDM; Ouyang and Zhao 2016).

    $$x[t] = \frac{1}{\sqrt{n}} \sum_m s[m]\, e^{-j \pi (t - m)^2 / n}$$

    Symbol $s[m]$ rides on one common chirp, delayed by $m$ samples. This is `Afdm` with
    $c_1 = c_2 = -1 / (2 n)$. A delay of one sample and a Doppler shift of one subcarrier spacing
    both move the symbols by one place, so paths do not stay apart.

    Args:
        n: The number of symbols, and of samples, in a block.
        cp: The length of the prefix, in samples.
        rolloff: The length of the raised-cosine ramps, in samples; see `Waveform`.

    Examples:
        >>> Ocdm(4, cp=1)(torch.tensor([2.0, 0, 0, 0])).abs()
        tensor([1., 1., 1., 1., 1.])
    """

    def __init__(self, n: int, cp: int = 0, rolloff: int = 0) -> None:
        rate = -0.5 / check.integer("n", n, 1)
        super().__init__(n, rate, rate, cp, rolloff)


def _phasor(cycles: Tensor) -> Tensor:
    return torch.exp(2j * torch.pi * (cycles % 1))
