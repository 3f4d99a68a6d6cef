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
    """The base class of block waveforms: a unitary map from symbols to samples, and a guard.

    $$x = A s$$

    $s$ holds the `n` symbols of a block, $x$ its `n` samples, and $A$ is unitary. Calling the
    waveform applies $A$ and adds the cyclic prefix. A receiver calls `remove_guard`, and then an
    equalizer or `demodulate`. A subclass gives only `to_time` and `from_time`.

    Args:
        n: The number of symbols, and of samples, in a block.
        cp: The length of the cyclic prefix, in samples.
        rolloff: The length in samples of a raised-cosine ramp at each end of a block, which lowers
            the out-of-band power. The rising ramp takes up the start of the prefix, and overlaps
            the falling ramp (a cyclic suffix) of the block before. Blocks still follow each other
            every `cp + n` samples, and `cp − rolloff` samples are left to absorb the channel.

    Attributes:
        span: The number of samples of a block that the receiver keeps. The channel is cyclic over
            them. With a cyclic prefix it is `n`.
        size: The number of samples after `fold`, which is the length of a receiver window. With a
            cyclic prefix it is `n`.
        domain: Where the symbols lie: `frequency` if they are subcarriers, `time` if they are
            samples, the name of another domain, or None.
        segments: The number of equal parts of a block that each have their own prefix.
        frame: The subcarriers and the OFDM symbols of the frame that the block was sized to fill,
            or None.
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
        """The number of samples from the start of one block to the start of the next."""
        return self.segments * self.cp + self.n

    @property
    def kept_times(self) -> Tensor | None:
        """The times `[n]` of the kept samples if prefixes lie between them, and else None.

        A basis expansion model of the channel needs them as its `times`.
        """
        index = torch.arange(self.n)
        return None if self.segments == 1 else index + index * self.segments // self.n * self.cp

    @property
    def duration(self) -> int:
        """The number of samples from the first kept one to the last, inner prefixes included."""
        return self.span + (self.segments - 1) * self.cp

    @property
    def circulant(self) -> bool:
        """Whether a static channel is a circular convolution of the kept samples."""
        return self.segments == 1

    @property
    def core(self) -> "Waveform":
        """The unitary map of `size` symbols that equalizers work with; usually this waveform."""
        return self

    def absorbs(self, n_taps: int) -> bool:
        """Check the guard against the length of a channel.

        Args:
            n_taps: The length of the channel's filter.

        Returns:
            Whether the guard keeps one block from interfering with the next.
        """
        return self.cp - self.rolloff >= n_taps - 1

    @abstractmethod
    def to_time(self, symbols: Tensor) -> Tensor:
        """Apply $A$, without adding a guard.

        Args:
            symbols: One block, `[..., n]`.

        Returns:
            Its samples, `[..., n]`.
        """

    @abstractmethod
    def from_time(self, samples: Tensor) -> Tensor:
        """Apply $A^H$, the inverse of `to_time`.

        Args:
            samples: One block without its guard, `[..., n]`.

        Returns:
            Its symbols, `[..., n]`.
        """

    def to_tones(self, symbols: Tensor) -> Tensor:
        """The spectrum $F A s$ of a block, where $F$ is the unitary DFT.

        Args:
            symbols: One block, `[..., n]`.

        Returns:
            Its subcarriers `[..., n]`, in FFT order.
        """
        return torch.fft.fft(self.to_time(symbols), norm="ortho")

    def from_tones(self, tones: Tensor) -> Tensor:
        """The inverse of `to_tones`.

        Args:
            tones: The subcarriers `[..., n]` of a block, in FFT order.

        Returns:
            Its symbols, `[..., n]`.
        """
        return self.from_time(torch.fft.ifft(tones, norm="ortho"))

    def powers_to_time(self, powers: Tensor) -> Tensor:
        """The variances of the samples, from those of independent symbols.

        This is the product with the matrix of the entries $|A_{tm}|^2$. Unless a subclass says
        otherwise, every symbol is taken to reach all samples alike.

        Args:
            powers: The symbols' variances, `[..., n]`.

        Returns:
            The samples' variances `[..., n]`, or `[..., 1]` where they are all equal.
        """
        return powers if self.domain == "time" else powers.mean(-1, keepdim=True)

    def powers_from_time(self, powers: Tensor) -> Tensor:
        """The variances of the symbols, from those of independent samples.

        Args:
            powers: The samples' variances, `[..., n]`.

        Returns:
            The symbols' variances `[..., n]`, or `[..., 1]` where they are all equal.
        """
        return powers if self.domain == "time" else powers.mean(-1, keepdim=True)

    def channel_matrix(self, rows: Tensor) -> BandMatrix:
        """The matrix by which a channel acts on `cyclic_block`, if the guard absorbs the channel.

        Args:
            rows: The taps at the kept samples, transposed to `[..., n_taps, span]`.

        Returns:
            The cyclically banded matrix of size `span`.
        """
        return BandMatrix(rows, segments=self.segments)

    def forward(self, symbols: Tensor) -> Tensor:
        """Modulate a block, and add its guard.

        Args:
            symbols: Pilots and data, `[..., n]`.

        Returns:
            The samples to send, `[..., period + rolloff]`.
        """
        check.axis("symbols", symbols, self.n)
        x = self.to_time(symbols)
        x = x.unflatten(-1, (self.segments, -1))
        block = torch.cat([x[..., x.shape[-1] - self.cp :], x, x[..., : self.rolloff]], -1).flatten(
            -2
        )
        return block * self._taper.to(x.real.dtype) if self.rolloff else block

    def cyclic_block(self, symbols: Tensor, guard: bool = True) -> Tensor:
        """The samples on which `channel_matrix` acts: no cyclic prefix, but any trailing guard.

        Args:
            symbols: One block, `[..., n]`.
            guard: Include the known sequence of a `Padded` waveform; if false, zeros take its
                place.

        Returns:
            The samples, `[..., span]`.
        """
        return self.to_time(symbols)

    def fold(self, samples: Tensor) -> Tensor:
        """Add the samples of a trailing guard onto the block's start, if it uses overlap-add.

        Args:
            samples: The kept samples, `[..., span]`.

        Returns:
            The samples `[..., size]`, which for all other waveforms are the given ones.
        """
        return samples

    def fold_taps(self, rows: Tensor) -> Tensor:
        """The taps of the cyclic channel that a receiver sees after `fold`.

        Args:
            rows: The taps at the kept samples, transposed to `[..., n_taps, span]`.

        Returns:
            The folded taps, `[..., n_taps, size]`.
        """
        return rows

    def serialize(self, blocks: Tensor) -> Tensor:
        """Join modulated blocks into one stream, in which their ramps overlap.

        The last block's falling ramp is dropped, since it lies beyond the last received sample.

        Args:
            blocks: The modulated blocks, `[..., blocks, period + rolloff]`.

        Returns:
            The stream, `[..., blocks · period]`.
        """
        check.axis("blocks", blocks, self.period + self.rolloff)
        stream = blocks[..., : self.period]
        if self.rolloff:
            tails = blocks[..., :-1, self.period :]
            stream = stream + pad(tails, (0, self.period - self.rolloff, 1, 0))
        return stream.flatten(-2)

    def remove_guard(self, samples: Tensor, dim: int = -1) -> Tensor:
        """Drop the cyclic prefix from received samples, or from the taps at those samples.

        Args:
            samples: A signal `[..., period]` or taps `[..., period, n_taps]`. A falling ramp of
                `rolloff` more samples is dropped too.
            dim: The time axis: −1 for a signal, and −2 for taps.

        Returns:
            The same shape, with `span` entries along that axis.
        """
        if samples.shape[dim] != self.period + self.rolloff:
            check.axis("samples", samples, self.period, dim)
        if self.segments == 1:
            return samples.narrow(dim, self.cp, self.n)
        parts = samples.movedim(dim, -1).unflatten(-1, (self.segments, -1))
        return parts[..., self.cp :].flatten(-2).movedim(-1, dim)

    def demodulate(self, samples: Tensor, window: Window | None = None) -> Tensor:
        """Remove the guard, apply a receiver window and $A^H$. The channel is not equalized.

        Args:
            samples: One received block with its guard, `[..., period]`.
            window: A receiver window of `size` samples. None is rectangular.

        Returns:
            The received symbols, `[..., n]`.
        """
        block = self.fold(self.remove_guard(samples))
        return self.core.from_time(block if window is None else window(block))[..., : self.n]

    def extra_repr(self) -> str:
        return f"n={self.n}, cp={self.cp}, rolloff={self.rolloff}"
