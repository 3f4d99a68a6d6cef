"""Affine frequency division multiplexing."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.linalg import BandMatrix
from phytorch.waveform.base import Waveform


class Afdm(Waveform):
    """AFDM: each symbol rides on a chirp that sweeps the whole band.

    `x[t] = Σ_m s[m] exp(2πi (c1 t² + c2 m² + t m / n)) / √n`. The prefix is that sum at negative
    `t`, which is chirp-periodic; it is cyclic if `2 n c1` and `n² c1` are whole. A path of
    delay `l` and of a Doppler shift of `a` spacings moves the symbols by `a − 2 n c1 l`, so
    paths stay apart once `2 n c1` exceeds twice the largest shift.

    >>> Afdm(4, c1=0, c2=0).to_time(torch.tensor([2.0, 0, 0, 0])).real
    tensor([1., 1., 1., 1.])
    """

    domain = "affine"
    _outer: Tensor
    _inner: Tensor
    _wrap: Tensor

    def __init__(self, n: int, c1: float, c2: float = 0.0, cp: int = 0, rolloff: int = 0) -> None:
        super().__init__(n, cp, rolloff)
        self.c1, self.c2 = check.number("c1", c1), check.number("c2", c2)
        index = torch.arange(self.n, dtype=torch.float64)
        self._table("_outer", _turn(self.c1 * index.square()))
        self._table("_inner", _turn(self.c2 * index.square()))
        # x[t − n] over x[t], and then x[t + n] over x[t].
        self._table(
            "_wrap", _turn(self.c1 * self.n * torch.stack([self.n - 2 * index, self.n + 2 * index]))
        )
        self._cyclic = bool((self._wrap - 1).abs().max() < 1e-7)

    @property
    def circulant(self) -> bool:
        return self._cyclic

    def to_time(self, symbols: Tensor) -> Tensor:
        dtype = symbols.real.dtype.to_complex()
        return torch.fft.ifft(symbols * self._inner.to(dtype), norm="ortho") * self._outer.to(dtype)

    def from_time(self, samples: Tensor) -> Tensor:
        dtype = samples.real.dtype.to_complex()
        tones = torch.fft.fft(samples * self._outer.conj().to(dtype), norm="ortho")
        return tones * self._inner.conj().to(dtype)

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
    """Orthogonal chirp division multiplexing (Ouyang and Zhao 2016): `c1 = c2 = −1 / 2n`.

    Symbol `m` rides on `exp(−πi (t − m)² / n)`, the one chirp delayed by `m` samples. A delay
    of one sample and a Doppler shift of one spacing both move the symbols by one, so paths do not
    stay apart. The arguments are those of `Waveform`.
    """

    def __init__(self, n: int, cp: int = 0, rolloff: int = 0) -> None:
        rate = -0.5 / check.integer("n", n, 1)
        super().__init__(n, rate, rate, cp, rolloff)


def _turn(cycles: Tensor) -> Tensor:
    return torch.exp(2j * torch.pi * (cycles % 1))
