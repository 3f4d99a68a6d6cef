"""Guards that follow a block and are known to the receiver: zeros, or a fixed sequence."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.waveform.base import Waveform
from phytorch.waveform.otfs import Otfs
from phytorch.waveform.sequences import chu


class _TrailingGuard(Waveform):
    """A waveform whose guard follows the samples of `inner`, and is kept by the receiver.

    A subclass sets `inner` and `_core`, and gives `cyclic_block`.
    """

    inner: Waveform
    _core: Waveform

    @property
    def core(self) -> Waveform:
        return self._core

    def to_time(self, symbols: Tensor) -> Tensor:
        return self.inner.to_time(symbols)

    def from_time(self, samples: Tensor) -> Tensor:
        return self.inner.from_time(samples)

    def forward(self, symbols: Tensor) -> Tensor:
        """Modulate `[..., n]` symbols to `[..., period]` samples, the guard included."""
        check.axis("symbols", symbols, self.n)
        return self.cyclic_block(symbols)

    def remove_guard(self, samples: Tensor, dim: int = -1) -> Tensor:
        """Return all `period` samples, since the receiver uses those of the guard too."""
        check.axis("samples", samples, self.period, dim)
        return samples


class Padded(_TrailingGuard):
    """A waveform with zero padding or a known sequence after each block, in place of a prefix.

    On `Ofdm` this gives zero-padded and known-prefix OFDM (Tang 2007, section 2.3.2). Each block
    ends as the one before did, so the channel is cyclic over all `n + length` samples, and none is
    discarded. By default, receivers work at that size, with a longer FFT.

    Args:
        waveform: The map from symbols to samples, without a cyclic prefix of its own.
        length: The length of the guard in samples, which is kept as `cp`.
        known: Fill the guard with a Chu sequence of unit power, not with zeros.
        overlap_add: Have receivers add the guard's samples onto the first ones of the block. They
            then see `n` subcarriers, as with a cyclic prefix. The price is twice the noise on those
            samples and, on a changing channel, taps that jump.

    Examples:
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

    def cyclic_block(self, symbols: Tensor, guard: bool = True) -> Tensor:
        x = self.to_time(symbols)
        x = x if x.is_complex() else x + 0j
        return torch.cat([x, (self._guard * guard).to(x.dtype).expand(*x.shape[:-1], -1)], -1)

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


class ZeroPaddedOtfs(_TrailingGuard):
    """Orthogonal time frequency space (OTFS) modulation with zeros in place of cyclic prefixes.

    Each OTFS symbol is followed by `length` zeros (Thaj and Viterbo 2020). That equals an `Otfs` on
    a larger grid whose last delay bins stay empty, and receivers work on all of that grid.

    Args:
        delay_bins: The number of delay bins that carry data, in the order of `Otfs`.
        doppler_bins: The number of Doppler bins, which is also that of the OTFS symbols in time.
        length: The number of zeros after each OTFS symbol, which is kept as `cp`.

    Examples:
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

    def powers_to_time(self, powers: Tensor) -> Tensor:
        """The variances `[..., span]` of the samples, the zeros included."""
        return self._core.powers_to_time(pad(powers, (0, self.span - self.n)))

    def cyclic_block(self, symbols: Tensor, guard: bool = True) -> Tensor:
        return self._core.to_time(pad(symbols, (0, self.span - self.n)))

    def extra_repr(self) -> str:
        return f"{self.inner.delay_bins}×{self.inner.doppler_bins}, length={self.cp}"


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
