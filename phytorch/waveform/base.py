"""A waveform: a unitary map from symbols to samples, plus a guard."""

from abc import ABC, abstractmethod

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix
from phytorch.waveform.window import Window


class Waveform(Block, ABC):
    """The modulator and demodulator of `x = A s`. A subclass gives only `A` and `Aᴴ`.

    Args:
        n: symbols, and samples, per block.
        cp: samples of cyclic prefix.
        rolloff: samples of raised-cosine ramp at each end of a block. The rising ramp takes up the
            start of the prefix and overlaps the falling ramp, a cyclic suffix, of the block before.
            Blocks still follow each other every `cp + n` samples, and `cp − rolloff` samples
            are left to absorb the channel.

    Attributes:
        span: samples of a block that the receiver keeps; the channel is cyclic over them.
        size: samples after `fold`, which is the length of a receiver window. With a cyclic
            prefix both are `n`.
        domain: `frequency` if symbols are tones, `time` if they are samples, or the name of
            another, or None.
        segments: equal parts of a block that each have a prefix of their own.
        frame: the subcarriers and the symbols of the frame that the block was sized to fill, if so.
    """

    domain: str | None = None
    segments = 1
    frame: tuple[int, int] | None = None
    _taper: Tensor

    def __init__(self, n: int, cp: int = 0, rolloff: int = 0) -> None:
        super().__init__()
        self.n = check.integer("n", n, 1)
        self.span = self.size = self.n
        self.cp = check.integer("cp", cp, 0, self.n)
        self.rolloff = check.integer("rolloff", rolloff)
        if self.rolloff > self.cp:
            raise ParameterError("rolloff", rolloff, f"the ramp must fit in the prefix, cp={cp}")
        check.memory("n", n, 64 * self.n, "use a shorter block")
        phase = (torch.arange(self.rolloff, dtype=torch.float64) + 0.5) / max(self.rolloff, 1)
        ramp = torch.sin(torch.pi / 2 * phase).square()
        self._table(
            "_taper", torch.cat([ramp, ramp.new_ones(self.period - self.rolloff), 1 - ramp])
        )

    @property
    def period(self) -> int:
        """Samples from the start of one block to the start of the next."""
        return self.segments * self.cp + self.n

    @property
    def kept_times(self) -> Tensor | None:
        """When the kept samples are taken, if prefixes lie between them; a BEM needs that."""
        index = torch.arange(self.n)
        return None if self.segments == 1 else index + index * self.segments // self.n * self.cp

    @property
    def duration(self) -> int:
        """Samples from the first kept one to the last."""
        return self.span + (self.segments - 1) * self.cp

    @property
    def circulant(self) -> bool:
        """Whether a static channel is a circular convolution of the kept samples."""
        return self.segments == 1

    @property
    def core(self) -> "Waveform":
        """The unitary map of `size` symbols that equalizers work with."""
        return self

    def absorbs(self, n_taps: int) -> bool:
        """Whether the guard keeps blocks apart on a channel of this length."""
        return self.cp - self.rolloff >= n_taps - 1

    @abstractmethod
    def to_time(self, symbols: Tensor) -> Tensor:
        """`A s`, on `[..., n]`."""

    @abstractmethod
    def from_time(self, samples: Tensor) -> Tensor:
        """`Aᴴ x`, on `[..., n]`."""

    def to_tones(self, symbols: Tensor) -> Tensor:
        """The spectrum `F A s` of a block."""
        return torch.fft.fft(self.to_time(symbols), norm="ortho")

    def from_tones(self, tones: Tensor) -> Tensor:
        """The inverse of `to_tones`."""
        return self.from_time(torch.fft.ifft(tones, norm="ortho"))

    def powers_to_time(self, powers: Tensor) -> Tensor:
        """`|A|² v`: the samples' variances, from those of independent symbols.

        By default every symbol is taken to reach all samples alike; the last axis then has size 1.
        """
        return powers if self.domain == "time" else powers.mean(-1, keepdim=True)

    def powers_from_time(self, powers: Tensor) -> Tensor:
        """The adjoint of `powers_to_time`."""
        return powers if self.domain == "time" else powers.mean(-1, keepdim=True)

    def channel_matrix(self, rows: Tensor) -> BandMatrix:
        """How taps `[..., l, span]` act on `cyclic_block`, through the guard."""
        return BandMatrix(rows, segments=self.segments)

    def forward(self, symbols: Tensor) -> Tensor:
        """Modulate `[..., n]` symbols to `[..., period + rolloff]` samples."""
        check.axis("symbols", symbols, self.n)
        x = self.to_time(symbols)
        x = x.unflatten(-1, (self.segments, -1))
        block = torch.cat([x[..., x.shape[-1] - self.cp :], x, x[..., : self.rolloff]], -1).flatten(
            -2
        )
        return block * self._taper.to(x.real.dtype) if self.rolloff else block

    def cyclic_block(self, symbols: Tensor, guard: bool = True) -> Tensor:
        """The `span` samples that the channel filters; `guard=False` zeroes a known guard."""
        return self.to_time(symbols)

    def fold(self, samples: Tensor) -> Tensor:
        """`[..., span]` received samples to `[..., size]`."""
        return samples

    def fold_taps(self, rows: Tensor) -> Tensor:
        """Taps `[..., l, span]` to those `[..., l, size]` that act behind `fold`."""
        return rows

    def serialize(self, blocks: Tensor) -> Tensor:
        """Join modulated blocks `[..., k, cp + n + rolloff]` into `[..., k · (cp + n)]`.

        The last block's falling ramp is dropped: it lies beyond the last sample that is received.
        """
        check.axis("blocks", blocks, self.period + self.rolloff)
        stream = blocks[..., : self.period]
        if self.rolloff:
            tails = blocks[..., :-1, self.period :]
            stream = stream + pad(tails, (0, self.period - self.rolloff, 1, 0))
        return stream.flatten(-2)

    def remove_guard(self, samples: Tensor, dim: int = -1) -> Tensor:
        """Keep the `n` samples behind the prefix. Use `dim=-2` on taps."""
        if samples.shape[dim] != self.period + self.rolloff:
            check.axis("samples", samples, self.period, dim)
        if self.segments == 1:
            return samples.narrow(dim, self.cp, self.n)
        parts = samples.movedim(dim, -1).unflatten(-1, (self.segments, -1))
        return parts[..., self.cp :].flatten(-2).movedim(-1, dim)

    def demodulate(self, samples: Tensor, window: Window | None = None) -> Tensor:
        """`Aᴴ D(w) y`: one received block, with its prefix, to `[..., n]` symbols."""
        block = self.fold(self.remove_guard(samples))
        return self.core.from_time(block if window is None else window(block))[..., : self.n]

    def extra_repr(self) -> str:
        return f"n={self.n}, cp={self.cp}, rolloff={self.rolloff}"
