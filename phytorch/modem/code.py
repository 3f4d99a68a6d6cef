"""What all channel codes share: fitting a frame of any length, interleaving and scrambling."""

from abc import ABC, abstractmethod

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block, precomputed
from phytorch.errors import ParameterError
from phytorch.linalg.dense import take


class Interleaver(Block):
    """A fixed random permutation of the last axis, which spreads a burst of errors out.

    The permutation depends only on the length of the axis and on the seed, so two interleavers with
    the same seed undo each other on any device.

    Args:
        seed: Chooses the permutation; from 0 to 2³² − 1.

    Examples:
        >>> interleaver = Interleaver()
        >>> interleaver(torch.arange(5))
        tensor([4, 0, 1, 3, 2])
        >>> interleaver.undo(interleaver(torch.arange(5)))
        tensor([0, 1, 2, 3, 4])
    """

    def __init__(self, seed: int = 0) -> None:
        super().__init__()
        self.seed = check.integer("seed", seed, 0, 2**32 - 1)

    def forward(self, x: Tensor) -> Tensor:
        """Permute the last axis.

        Args:
            x: Bits, symbols or any other values, `[..., n]`.

        Returns:
            The same values in their new order, `[..., n]`.
        """
        return take(x, self._orders(x.shape[-1], x.device)[0])

    def undo(self, x: Tensor) -> Tensor:
        """Apply the inverse permutation.

        Args:
            x: Interleaved values, `[..., n]`.

        Returns:
            The values in their first order, `[..., n]`.
        """
        return take(x, self._orders(x.shape[-1], x.device)[1])

    @precomputed
    def _orders(self, n: int, device: torch.device) -> tuple[Tensor, Tensor]:
        order = torch.randperm(n, generator=torch.Generator().manual_seed(self.seed), device="cpu")
        return order.to(device), order.argsort().to(device)


class Code(Block, ABC):
    """The base class of channel codes, each of which fills a frame of any length with one message.

    The frame has `n` bits, as many as the link's data symbols carry, and `sizes` tells how long a
    message fits. Where the codeword is shorter than the frame, its start is repeated. The frame is
    then interleaved and, if a scrambler is given, scrambled. Decoders take log-likelihood ratios
    (LLRs), of which a positive one means bit 1, and pass no gradient.

    A new code implements `sizes`, `_encode` and `_decode`. For soft output it also implements
    `_posterior` and sets `soft_output`.

    Args:
        interleaver_seed: The seed of the `Interleaver` over the frame. None leaves the bits in
            order.

    Attributes:
        soft_output: Whether the code supports `posterior`, which iterative receivers need.
    """

    soft_output = False

    def __init__(self, interleaver_seed: int | None = 0) -> None:
        super().__init__()
        with check.renamed(seed="interleaver_seed"):
            self.interleaver = None if interleaver_seed is None else Interleaver(interleaver_seed)

    @abstractmethod
    def sizes(self, n: int) -> tuple[int, int]:
        """The lengths of the message and of the codeword that fit into a frame.

        Args:
            n: The number of bits in the frame.

        Returns:
            The number of message bits, and the number of codeword bits, which is at most `n`.
        """

    @abstractmethod
    def _encode(self, message: Tensor, n: int) -> Tensor:
        """The uint8 codeword for a frame of `n` bits."""

    @abstractmethod
    def _decode(self, llr: Tensor, n: int) -> Tensor:
        """The message, as uint8, from the codeword's LLRs."""

    def _posterior(self, llr: Tensor) -> Tensor:
        """The LLRs of the codeword's bits after decoding, from their LLRs before it."""
        raise ParameterError(
            "code", type(self).__name__, "soft output needs code=convolutional, ldpc or turbo"
        )

    def forward(self, message: Tensor, n: int, scrambler: Tensor | None = None) -> Tensor:
        """Encode, interleave and scramble a message.

        Args:
            message: Bits that are each 0 or 1, `[..., sizes(n)[0]]`.
            n: The number of bits in the frame.
            scrambler: The uint8 bits `[..., n]` to add modulo 2, which the receiver must know too.
                None adds nothing.

        Returns:
            The frame's uint8 bits, `[..., n]`.
        """
        check.axis("message", message, self.sizes(n)[0])
        frame = self._to_frame(self._encode(message.to(torch.uint8), n), n)
        return frame if scrambler is None else frame ^ scrambler

    def decode(self, llr: Tensor, scrambler: Tensor | None = None) -> Tensor:
        """Decode a frame to its message.

        Args:
            llr: The log-likelihood ratios of the frame's bits, `[..., n]`, as from
                `Constellation.llr`.
            scrambler: The uint8 bits `[..., n]` that the transmitter added, or None.

        Returns:
            The uint8 message, `[..., sizes(n)[0]]`.
        """
        return self._decode(self._from_frame(llr.detach(), scrambler), llr.shape[-1])

    def posterior(self, llr: Tensor, scrambler: Tensor | None = None) -> Tensor:
        """Decode a frame to new log-likelihood ratios (LLRs) of all its bits.

        Subtract the input from the result to get the extrinsic LLRs, which a turbo receiver feeds
        back.

        Args:
            llr: The LLRs of the frame's bits from the demapper, `[..., n]`.
            scrambler: The uint8 bits `[..., n]` that the transmitter added, or None.

        Returns:
            The LLRs of the same bits given the code's constraints, `[..., n]`.
        """
        word = self._posterior(self._from_frame(llr.detach(), scrambler))
        return _scrambled(self._to_frame(word, llr.shape[-1]), scrambler)

    def explain(self, bits: Tensor) -> tuple[Tensor, Tensor]:
        """Find a message and a scrambler that encode to the given bits.

        A scrambled codeword is itself uniformly random. A link can therefore draw the same random
        bits with a code and without one, and treat them as a codeword afterwards.

        Args:
            bits: A frame of uniformly random uint8 bits, `[..., n]`.

        Returns:
            The message `[..., sizes(n)[0]]` and the scrambler `[..., n]`.
        """
        n = bits.shape[-1]
        message = bits[..., : self.sizes(n)[0]]
        return message, self(message, n, bits)

    def _to_frame(self, word: Tensor, n: int) -> Tensor:
        """Repeat the codeword's start until it has `n` bits, and interleave them."""
        if word.shape[-1] < n:
            word = take(word, torch.arange(n, device=word.device) % word.shape[-1])
        return word if self.interleaver is None else self.interleaver(word)

    def _from_frame(self, llr: Tensor, scrambler: Tensor | None) -> Tensor:
        """The codeword's LLRs from the frame's. Those of a repeated bit add up."""
        n, llr = llr.shape[-1], _scrambled(llr, scrambler)
        llr = llr if self.interleaver is None else self.interleaver.undo(llr)
        length = self.sizes(n)[1]
        if length == n:
            return llr
        return torch.nn.functional.pad(llr, (0, -n % length)).unflatten(-1, (-1, length)).sum(-2)


def _scrambled(llr: Tensor, scrambler: Tensor | None) -> Tensor:
    """The LLRs with their signs turned where the scrambler is 1. This also descrambles."""
    return llr if scrambler is None else llr * (1 - 2 * scrambler.to(llr.dtype))
