"""What all channel codes share: fitting a frame of any length, interleaving and scrambling."""

from abc import ABC, abstractmethod

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block, precomputed
from phytorch.errors import ParameterError
from phytorch.linalg.dense import take


class Interleaver(Block):
    """A random permutation of the last axis, which depends only on its length and on `seed`.

    >>> interleaver = Interleaver()
    >>> interleaver.undo(interleaver(torch.arange(5)))
    tensor([0, 1, 2, 3, 4])
    """

    def __init__(self, seed: int = 0) -> None:
        super().__init__()
        self.seed = check.integer("seed", seed, 0, 2**32 - 1)

    def forward(self, x: Tensor) -> Tensor:
        """Permute `[..., n]`."""
        return take(x, self._orders(x.shape[-1], x.device)[0])

    def undo(self, x: Tensor) -> Tensor:
        """The inverse permutation."""
        return take(x, self._orders(x.shape[-1], x.device)[1])

    @precomputed
    def _orders(self, n: int, device: torch.device) -> tuple[Tensor, Tensor]:
        order = torch.randperm(n, generator=torch.Generator().manual_seed(self.seed), device="cpu")
        return order.to(device), order.argsort().to(device)


class Code(Block, ABC):
    """A code that fills a frame of any `n` bits with one message.

    A subclass gives `sizes`, `_encode` and `_decode`. Bits of the frame that the
    codeword leaves over repeat its start. The frame is then interleaved, and the optional
    `scrambler`, bits `[..., n]` that both ends know, is added to it. A positive LLR means 1.

    Args:
        interleaver_seed: None leaves the bits in order.

    Attributes:
        soft_output: whether it has `posterior`.
    """

    soft_output = False

    def __init__(self, interleaver_seed: int | None = 0) -> None:
        super().__init__()
        with check.renamed(seed="interleaver_seed"):
            self.interleaver = None if interleaver_seed is None else Interleaver(interleaver_seed)

    @abstractmethod
    def sizes(self, n: int) -> tuple[int, int]:
        """The bits of the message and of the codeword in a frame of `n`."""

    @abstractmethod
    def _encode(self, message: Tensor, n: int) -> Tensor:
        """The codeword, as uint8."""

    @abstractmethod
    def _decode(self, llr: Tensor, n: int) -> Tensor:
        """The message, as uint8, from the codeword's LLRs."""

    def _posterior(self, llr: Tensor) -> Tensor:
        raise ParameterError(
            "code", type(self).__name__, "soft output needs code=convolutional, ldpc or turbo"
        )

    def forward(self, message: Tensor, n: int, scrambler: Tensor | None = None) -> Tensor:
        """Encode `message [..., sizes(n)[0]]` to a uint8 frame `[..., n]`."""
        check.axis("message", message, self.sizes(n)[0])
        frame = self._spread(self._encode(message.to(torch.uint8), n), n)
        return frame if scrambler is None else frame ^ scrambler

    def decode(self, llr: Tensor, scrambler: Tensor | None = None) -> Tensor:
        """The uint8 message, from a frame's LLRs `[..., n]`."""
        return self._decode(self._gather(llr.detach(), scrambler), llr.shape[-1])

    def posterior(self, llr: Tensor, scrambler: Tensor | None = None) -> Tensor:
        """The frame's LLRs `[..., n]` given the code. Less `llr`, they are extrinsic."""
        frame = self._spread(self._posterior(self._gather(llr.detach(), scrambler)), llr.shape[-1])
        return _flipped(frame, scrambler)

    def explain(self, bits: Tensor) -> tuple[Tensor, Tensor]:
        """A message and a scrambler that encode to the uniformly random `bits [..., n]`.

        A scrambled codeword is itself uniformly random. So a link draws the same bits with a code
        and without, and each of its receivers may score another part of them.
        """
        n = bits.shape[-1]
        message = bits[..., : self.sizes(n)[0]]
        return message, self(message, n, bits)

    def _spread(self, word: Tensor, n: int) -> Tensor:
        if word.shape[-1] < n:
            word = take(word, torch.arange(n, device=word.device) % word.shape[-1])
        return word if self.interleaver is None else self.interleaver(word)

    def _gather(self, llr: Tensor, scrambler: Tensor | None) -> Tensor:
        n, llr = llr.shape[-1], _flipped(llr, scrambler)
        llr, length = (
            llr if self.interleaver is None else self.interleaver.undo(llr),
            self.sizes(n)[1],
        )
        if length == n:
            return llr
        return torch.nn.functional.pad(llr, (0, -n % length)).unflatten(-1, (-1, length)).sum(-2)


def _flipped(llr: Tensor, scrambler: Tensor | None) -> Tensor:
    return llr if scrambler is None else llr * (1 - 2 * scrambler.to(llr.dtype))
