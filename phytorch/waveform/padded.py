"""Guards that follow a block and are known to the receiver: zeros, or a fixed sequence."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.waveform.base import Waveform
from phytorch.waveform.sequences import chu


class Padded(Waveform):
    """ZP-OFDM and known-prefix OFDM, or the same guards on any waveform (Tang 2007, section 2.3.2).

    Each block ends as the one before did, so the channel is cyclic over all `n + length` samples
    and none is discarded. By default receivers work at that size, with the longer FFT. Overlap-add
    folds the last samples onto the first instead: receivers then see `n` tones as with a cyclic
    prefix, but twice the noise on the folded samples, and on a changing channel taps that jump.

    Args:
        waveform: the map from symbols to samples, without a prefix of its own.
        length: samples of guard; it is kept as `cp`.
        known: fill the guard with a Chu sequence of unit power, not with zeros.
        overlap_add: see above.

    >>> from phytorch.waveform import Ofdm
    >>> Padded(Ofdm(4), length=2)(torch.tensor([2.0, 0, 0, 0])).real
    tensor([1., 1., 1., 1., 0., 0.])
    """

    _guard: Tensor

    def __init__(
        self, waveform: Waveform, length: int, known: bool = False, overlap_add: bool = False
    ) -> None:
        if waveform.cp:
            raise ParameterError("waveform.cp", waveform.cp, "padding replaces the prefix; use 0")
        if waveform.segments > 1:
            raise ParameterError("prefix", "symbol", "padding replaces the prefixes; use frame")
        super().__init__(waveform.n, check.integer("length", length, 0, waveform.n))
        self.known = check.flag("known", known)
        self.overlap_add = check.flag("overlap_add", overlap_add)
        self.span = self.period
        self.size = self.n if overlap_add else self.span
        self.inner, self.domain = waveform, waveform.domain
        self._core = waveform if self.size == self.n else _WithGuard(waveform, self.cp)
        self._table("_guard", chu(self.cp) * known)

    @property
    def core(self) -> Waveform:
        return self._core

    def to_time(self, symbols: Tensor) -> Tensor:
        return self.inner.to_time(symbols)

    def from_time(self, samples: Tensor) -> Tensor:
        return self.inner.from_time(samples)

    def forward(self, symbols: Tensor) -> Tensor:
        """Modulate `[..., n]` symbols to `[..., n + length]` samples."""
        check.axis("symbols", symbols, self.n)
        return self.cyclic_block(symbols)

    def cyclic_block(self, symbols: Tensor, guard: bool = True) -> Tensor:
        x = self.to_time(symbols)
        x = x if x.is_complex() else x + 0j
        return torch.cat([x, (self._guard * guard).to(x.dtype).expand(*x.shape[:-1], -1)], -1)

    def remove_guard(self, samples: Tensor, dim: int = -1) -> Tensor:
        """Nothing is removed."""
        check.axis("samples", samples, self.period, dim)
        return samples

    def fold(self, samples: Tensor) -> Tensor:
        if not self.overlap_add:
            return samples
        return samples[..., : self.n] + pad(samples[..., self.n :], (0, self.n - self.cp))

    def fold_taps(self, rows: Tensor) -> Tensor:
        if not self.overlap_add:
            return rows
        # Keep the entries that act on a sample of the block, not of the guard.
        sample = torch.arange(self.span, device=rows.device)
        source = sample - torch.arange(rows.shape[-2], device=rows.device)[:, None]
        return self.fold(rows * ((source >= 0) & (source < self.n)))

    def extra_repr(self) -> str:
        return f"n={self.n}, length={self.cp}, known={self.known}, overlap_add={self.overlap_add}"


class _WithGuard(Waveform):
    """The unitary map whose last symbols are the guard's samples."""

    def __init__(self, waveform: Waveform, length: int) -> None:
        super().__init__(waveform.n + length)
        self._inner = waveform

    def to_time(self, symbols: Tensor) -> Tensor:
        n = self._inner.n
        return torch.cat([self._inner.to_time(symbols[..., :n]), symbols[..., n:]], -1)

    def from_time(self, samples: Tensor) -> Tensor:
        n = self._inner.n
        return torch.cat([self._inner.from_time(samples[..., :n]), samples[..., n:]], -1)

    def powers_to_time(self, powers: Tensor) -> Tensor:
        return self._beside_guard(self._inner.powers_to_time, powers)

    def powers_from_time(self, powers: Tensor) -> Tensor:
        return self._beside_guard(self._inner.powers_from_time, powers)

    def _beside_guard(self, pool: Callable[[Tensor], Tensor], powers: Tensor) -> Tensor:
        block, guard = powers.split([self._inner.n, self.n - self._inner.n], -1)
        return torch.cat([pool(block).expand_as(block), guard], -1)
